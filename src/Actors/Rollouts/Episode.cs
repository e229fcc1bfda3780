using System.Collections.Immutable;
using Strata.Actors.Wire;
using Strata.Search.Protocol;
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

    /// <summary>
    /// Executed searches, not requested ones. A call of a counted tool is one, however many queries it has.
    /// </summary>
    public int Searches =>
        Segments.Sum(segment =>
            segment is { Kind: SegmentKind.Information, CallRecords.Count: 0 }
                ? Math.Max(1, segment.Calls)
                : segment.CallRecords.Count(call => call.Counted)
        );

    /// <summary>Null unless an outside agent has played it to its end.</summary>
    internal AgentEnding? Ending => Segments is [.., var last] ? last.Ending : null;

    /// <summary>The context of the first turn, which for an outside agent is a segment.</summary>
    internal static IReadOnlyList<int> OpeningOf(IReadOnlyList<int> prompt, IReadOnlyList<Segment> segments) =>
        prompt.Count == 0 && segments is [{ Kind: SegmentKind.Notes } first, ..] ? first.Tokens : prompt;

    /// <summary>The prompt and every segment. An agent that manages its context shows the model less.</summary>
    public int[] Context() => [.. PromptTokens, .. Segments.SelectMany(segment => segment.Tokens)];

    public Episode With(Segment segment) => this with { Segments = Segments.Add(segment) };

    public Episode After(RolloutProgressed progress) =>
        this with
        {
            Segments = (progress.Restarts ? [] : Segments).AddRange(progress.Segments),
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
                    BeginsInThought = !Question.UsesFirstRules && text.EndsInThought(OpeningOf(PromptTokens, Segments)),
                    IsFreeInForm = Ending is not null,
                    Tools = text.Tools,
                    Tags = text.Tags,
                },
                reward
            )
        );

    /// <summary>The text that an outside reward reads.</summary>
    /// <param name="withPrompt">As Search-R1 decodes an episode; otherwise as verl does.</param>
    internal string Solution(EpisodeText text, bool withPrompt)
    {
        // Notes are a second prompt, whose example of an answer a reward would take for the model's.
        var response = Segments
            .Where(segment => segment.Kind != SegmentKind.Notes)
            .SelectMany(segment =>
                segment.Request is { Observed: [_, ..] observed }
                    ? text.Tokenizer.Encode($"\n{observed}\n").Concat(segment.Tokens)
                    : segment.Tokens
            );
        var prompt = withPrompt ? OpeningOf(PromptTokens, Segments) : [];
        return text.Tokenizer.Decode(prompt.Concat(response), showControls: withPrompt);
    }

    /// <summary>What the model was told in reply, if anything, as this segment records it.</summary>
    internal static string ObservedIn(Segment segment) =>
        segment.Kind is SegmentKind.Information or SegmentKind.Messages
            ? segment.Text
            : segment.Request?.Observed ?? "";

    internal RewardRequest RequestFor(string? answer, EpisodeText text, bool withPrompt) =>
        new(AttemptOf(answer), Solution(text, withPrompt) + AsLastWords(answer, text.Tags))
        {
            Segments = Segments.Count,
            ToolRewards = text.Tools is null
                ? null
                : [.. Calls.Where(call => call.HasReward).Select(call => call.Reward)],
        };

    /// <param name="rewards">One for each turn that a reward is shown. A summary is not, and gets 0.</param>
    internal List<double> ForEveryTurn(IEnumerable<double> rewards)
    {
        var given = new Queue<double>(rewards);
        return [.. TurnIndexes.Select(at => IsSummary(at) ? 0 : given.Dequeue())];
    }

    /// <summary>Where the model's turns are among the segments.</summary>
    internal IEnumerable<int> TurnIndexes =>
        Enumerable.Range(0, Segments.Count).Where(at => Segments[at].Kind == SegmentKind.Generated);

    internal IEnumerable<CallRecord> Calls => Segments.SelectMany(segment => segment.CallRecords);

    /// <summary>
    /// What the agent does next, with a search as the call that it is. A run begun by an earlier release keeps that
    /// release's rules for parsing turns.
    /// </summary>
    internal Move NextMoveOf(IAgent agent)
    {
        var move = FirstRules.For(Question, () => agent.NextMove(this));
        if (move is not Move.Retrieve search)
            return move;
        ToolCall[] calls = [ToolCall.Searching(search.Query)];
        return new Move.Call(calls, results =>
        {
            var segment = agent.Observe(this, results[0].Hits[0]);
            return results[0].IsFromOutside ? CallRecords.With(segment, calls, results) : segment;
        });
    }

    /// <summary>An outside reward looks for the answer in the text, which lacks one that the agent has returned.</summary>
    private string AsLastWords(string? answer, Tags tags) =>
        Ending is { HasAnswer: true } ? $"\n<{tags.Answer}> {answer} </{tags.Answer}>" : "";

    /// <summary>A summary is a turn too, but it neither searches nor answers, so no format is asked of it.</summary>
    private Attempt AttemptOf(string? answer) =>
        new(Question, answer, [.. TurnIndexes.Where(at => !IsSummary(at)).Select(at => Segments[at].Text)], Searches);

    private bool IsSummary(int turn) => turn > 0 && Segments[turn - 1].Kind == SegmentKind.SummaryRequest;

    private EpisodeResult Score(Attempt attempt, IReward reward)
    {
        var answer = attempt.Answer;
        var result = new EpisodeResult
        {
            Reward = Ending is { HasReward: true } own ? own.Reward : reward.Score(attempt),
            NoGold = Ending is not null && Question.Answers.Count == 0,
            Figures = { Ending?.Figures ?? [] },
            ExactMatch = AnswerScores.ExactMatch(answer, Question.Answers),
            F1 = AnswerScores.F1(answer, Question.Answers),
            Searches = Searches,
            FruitfulSearches = Segments.Count(segment =>
                ObservedIn(segment) is [_, ..] observed && AnswerScores.Mentions(observed, Question.Answers)
            ),
        };
        if (answer is not null)
            result.Answer = answer;
        return double.IsFinite(result.Reward)
            ? result
            : throw new ArithmeticException($"The reward is {result.Reward}.");
    }
}
