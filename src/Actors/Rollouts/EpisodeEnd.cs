using Strata.Actors.Wire;

namespace Strata.Actors.Rollouts;

/// <summary>Why an episode ended. Users see these names in snake case.</summary>
internal enum EpisodeEnd
{
    Answer,

    /// <summary>The model stopped of its own accord, with no answer.</summary>
    NoAnswer,
    TurnLimit,

    /// <summary>Its last turn was cut off.</summary>
    TokenLimit,
    ContextLimit,

    /// <summary>An outside agent outgrew the context, or its requests.</summary>
    AgentLimit,
}

/// <summary>The limits that can end an episode.</summary>
internal sealed record EpisodeLimits(int MaxTurns, int SequenceTokens)
{
    /// <summary>A sequence with less room than this could not have taken a result and an answer.</summary>
    private const int LeastUsefulRoom = 64;

    public static int LongestSequenceOf(Trajectory trajectory) =>
        EpisodeTree.ExampleOf(trajectory.PromptTokens, trajectory.Segments).LongestSequence;

    /// <param name="trajectory">One with a result.</param>
    public EpisodeEnd EndOf(Trajectory trajectory)
    {
        var segments = trajectory.Segments;
        int Count(SegmentKind kind) => segments.Count(segment => segment.Kind == kind);
        var ending = segments.LastOrDefault()?.Ending;
        if (ending is { Truncated: true })
            return EpisodeEnd.AgentLimit;
        if (segments.LastOrDefault(segment => segment.Kind == SegmentKind.Generated) is { Truncated: true })
            return EpisodeEnd.TokenLimit;
        if (trajectory.Result.HasAnswer)
            return EpisodeEnd.Answer;
        if (ending is not null)
            return EpisodeEnd.NoAnswer;
        if (Count(SegmentKind.Generated) - Count(SegmentKind.Notes) > MaxTurns)
            return EpisodeEnd.TurnLimit;
        return Count(SegmentKind.LastTurn) > 0 || SequenceTokens - LongestSequenceOf(trajectory) < LeastUsefulRoom
            ? EpisodeEnd.ContextLimit
            : EpisodeEnd.NoAnswer;
    }

    public string NameOfEnd(Trajectory trajectory) =>
        System.Text.Json.JsonNamingPolicy.SnakeCaseLower.ConvertName($"{EndOf(trajectory)}");
}
