using Strata.Actors.Rollouts;
using Strata.Model.Generation;
using Strata.Model.Text;
using Strata.Search.Questions;
using Strata.Search.Retrieval;
using Strata.Search.Rewards;

namespace Strata.Tests.Actors;

/// <summary>An episode whose turns were written beforehand, and all that its agent asked for.</summary>
/// <param name="Contexts">What the model was shown before each turn.</param>
internal sealed record ScriptedEpisode(Episode Episode, List<string> Queries, List<string> Contexts)
{
    public static EpisodeText Text { get; } = new(TinyModels.StarterTokenizer, ChatTemplate.ChatMl());

    public static ScriptedEpisode Play(IAgent agent, Question question, string[] turns, Func<string, Hit[]> search)
    {
        var (episode, queries, contexts) = (agent.Begin(question), new List<string>(), new List<string>());
        while (true)
        {
            switch (agent.NextMove(episode))
            {
                case Move.Generate turn:
                    contexts.Add(Text.Tokenizer.Decode(turn.Context));
                    episode = episode.With(
                        Text.Generated(
                            new(
                                [.. Text.Tokenizer.Encode(turns[episode.Turns]).Take(turn.MaxTokens)],
                                [],
                                StopReason.StopString
                            ),
                            0
                        )
                    );
                    break;
                case Move.Retrieve retrieve:
                    queries.Add(retrieve.Query);
                    episode = episode.With(agent.Observe(episode, search(retrieve.Query)));
                    break;
                case Move.Append append:
                    episode = episode.With(append.Segment);
                    break;
                case Move.Finish finish:
                    return new(
                        episode with
                        {
                            Result = episode.Score(finish.Answer, new ExactMatchReward()),
                        },
                        queries,
                        contexts
                    );
            }
        }
    }
}
