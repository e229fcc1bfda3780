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

/// <summary>
/// Ranges of the number of searches, for episodes so long that few have the same number. A stratum is known by the
/// least number in it.
/// </summary>
/// <param name="starts">Rising, from 0.</param>
internal sealed class SearchBins(IReadOnlyList<int> starts) : IStratumKey
{
    /// <summary>0, 1, 2, 3–4, 5–8 and so on.</summary>
    public static SearchBins Doubling { get; } =
        new([0, 1, .. Enumerable.Range(0, 31).Select(power => (1 << power) + 1)]);

    public int StratumOf(Trajectory trajectory) => StratumOf(trajectory.Result.Searches);

    public int StratumOf(int searches) => starts.Last(start => start <= searches);
}

/// <summary>Which turns searched, as bits from the lowest: 5 is the first and third.</summary>
public sealed class SearchPlacement : IStratumKey
{
    public int StratumOf(Trajectory trajectory) =>
        trajectory
            .Segments.Where(segment =>
                segment.Kind is SegmentKind.Information or SegmentKind.Hint || segment.Request is not null
            )
            .Take(31)
            .Select(
                (reply, turn) => reply.Kind == SegmentKind.Information || reply.CallRecords.Count > 0 ? 1 << turn : 0
            )
            .Sum();
}

/// <summary>The stratum that the user's function gave.</summary>
internal sealed class GivenStratum : IStratumKey
{
    public int StratumOf(Trajectory trajectory) =>
        trajectory.Credit is { HasStratum: true } credit
            ? credit.Stratum
            : throw new InvalidDataException(
                "The journal has no strata from a function. Name one with --strata FILE.py."
            );
}

/// <summary>How many searches brought back a gold answer.</summary>
public sealed class SearchOutcome : IStratumKey
{
    public int StratumOf(Trajectory trajectory) => trajectory.Result.FruitfulSearches;
}
