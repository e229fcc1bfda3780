using System.Collections.Immutable;
using Strata.Actors.Wire;
using Strata.Search.Questions;
using Strata.Search.Rewards;

namespace Strata.Actors.Rollouts;

/// <summary>
/// One attempt at a question, so far. Its ids are those that were sampled or shown; text is never encoded again.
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

    /// <summary>Executed searches, not requested ones.</summary>
    public int Searches => Segments.Count(segment => segment.Kind == SegmentKind.Information);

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
        FirstRules.For(Question, () => Score(answer, reward, beginsInThought: false));

    /// <summary>Likewise, telling the reward whether the prompt has opened a thought.</summary>
    internal EpisodeResult Score(string? answer, IReward reward, EpisodeText text) =>
        FirstRules.For(Question, () =>
            Score(answer, reward, !Question.UsesFirstRules && text.EndsInThought(PromptTokens))
        );

    /// <summary>What the agent does next, by the rules of this episode's run.</summary>
    internal Move NextMoveOf(IAgent agent) => FirstRules.For(Question, () => agent.NextMove(this));

    private EpisodeResult Score(string? answer, IReward reward, bool beginsInThought)
    {
        var turns = Segments.Where(segment => segment.Kind == SegmentKind.Generated).Select(segment => segment.Text);
        var result = new EpisodeResult
        {
            Reward = reward.Score(
                new Attempt(Question, answer, [.. turns], Searches) { BeginsInThought = beginsInThought }
            ),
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
