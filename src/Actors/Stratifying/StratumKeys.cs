using Strata.Actors.Wire;

namespace Strata.Actors.Stratifying;

/// <summary>Decides which trajectories of a prompt are compared with each other.</summary>
public interface IStratumKey
{
    /// <param name="trajectory">It has its result, and its segments' tokens but not their text.</param>
    int StratumOf(Trajectory trajectory);
}

/// <summary>The paper's strata: the number of executed searches.</summary>
public sealed class SearchCount : IStratumKey
{
    public int StratumOf(Trajectory trajectory) => trajectory.Result.Searches;
}

/// <summary>Which turns searched, as bits from the lowest: 5 is the first and third.</summary>
public sealed class SearchPlacement : IStratumKey
{
    public int StratumOf(Trajectory trajectory) =>
        trajectory
            .Segments.Where(segment => segment.Kind != SegmentKind.Generated)
            .Take(31)
            .Select((reply, turn) => reply.Kind == SegmentKind.Information ? 1 << turn : 0)
            .Sum();
}

/// <summary>How many searches brought back a gold answer.</summary>
public sealed class SearchOutcome : IStratumKey
{
    public int StratumOf(Trajectory trajectory) => trajectory.Result.FruitfulSearches;
}
