using System.Collections.Immutable;
using Strata.Actors.Wire;
using Strata.Search.Questions;
using Strata.Search.Rewards;
using Strata.Search.Rewards.Outside;

namespace Strata.Actors.Rollouts;

/// <summary>
/// One attempt at a question, so far. It keeps the token ids that were sampled or shown, and never tokenizes their text
/// again, which could give other ids than the model saw.
/// </summary>
public sealed record Episode(
    Question Question,
    IReadOnlyList<int> PromptTokens,
    ImmutableList<Segment> Segments,
    EpisodeResult? Result = null
)
{
    public int Length => PromptTokens.Count + Segments.Sum(segment => segment.Tokens.Count);

    public int Turns => Segments.Count(segment => segment.Kind == SegmentKind.Generated);

    /// <summary>Executed searches, not requested ones. A tool call is one, however many queries it has.</summary>
    public int Searches =>
        Segments.Where(segment => segment.Kind == SegmentKind.Information).Sum(segment => Math.Max(1, segment.Calls));

    public int[] Context() => [.. PromptTokens, .. Segments.SelectMany(segment => segment.Tokens)];

    public Episode With(Segment segment) => this with { Segments = Segments.Add(segment) };

    public Episode After(RolloutProgressed progress) =>
        this with
        {
            Segments = Segments.AddRange(progress.Segments),
            Result = progress.Result,
        };

    /// <param name="answer">Null if the model gave none.</param>
    public EpisodeResult Score(string? answer, IReward reward) =>
        FirstRules.For(Question, () => Score(AttemptOf(answer), reward));

    /// <summary>
    /// Scores the episode, and tells the reward how the prompt was set up, such as with a thought already open.
    /// </summary>
    internal EpisodeResult Score(string? answer, IReward reward, EpisodeText text) =>
        FirstRules.For(Question, () =>
            Score(
                AttemptOf(answer) with
                {
                    BeginsInThought = !Question.UsesFirstRules && text.EndsInThought(PromptTokens),
                    Tool = text.Tool,
                },
                reward
            )
        );

    /// <summary>The text that an outside reward reads.</summary>
    /// <param name="withPrompt">As Search-R1 decodes an episode; otherwise as verl does.</param>
    internal string Solution(EpisodeText text, bool withPrompt) =>
        text.Tokenizer.Decode(Context().Skip(withPrompt ? 0 : PromptTokens.Count), showControls: withPrompt);

    internal RewardRequest RequestFor(string? answer, EpisodeText text, bool withPrompt) =>
        new(AttemptOf(answer), Solution(text, withPrompt)) { Segments = Segments.Count };

    /// <summary>
    /// What the agent does next. A run begun by an earlier release keeps that release's rules for parsing turns.
    /// </summary>
    internal Move NextMoveOf(IAgent agent) => FirstRules.For(Question, () => agent.NextMove(this));

    private Attempt AttemptOf(string? answer)
    {
        var turns = Segments.Where(segment => segment.Kind == SegmentKind.Generated).Select(segment => segment.Text);
        return new Attempt(Question, answer, [.. turns], Searches);
    }

    private EpisodeResult Score(Attempt attempt, IReward reward)
    {
        var answer = attempt.Answer;
        var result = new EpisodeResult
        {
            Reward = reward.Score(attempt),
            ExactMatch = AnswerScores.ExactMatch(answer, Question.Answers),
            F1 = AnswerScores.F1(answer, Question.Answers),
            Searches = Searches,
            FruitfulSearches = Segments.Count(segment =>
                segment.Kind == SegmentKind.Information && AnswerScores.Mentions(segment.Text, Question.Answers)
            ),
        };
        if (answer is not null)
            result.Answer = answer;
        return double.IsFinite(result.Reward)
            ? result
            : throw new ArithmeticException($"The reward is {result.Reward}.");
    }
}
