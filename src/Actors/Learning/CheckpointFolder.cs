using System.Globalization;
using Strata.Actors.Plumbing;
using Strata.Model.Files;

namespace Strata.Actors.Learning;

/// <summary>A run's <c>checkpoints/</c>.</summary>
/// <param name="keep">How many of the newest to keep, beside the best.</param>
public sealed class CheckpointFolder(string path, int keep)
{
    private const string Prefix = CheckpointNames.Prefix;

    internal string Root => path;

    public string PathOf(int step) => Path.Combine(path, CheckpointNames.Of(step));

    /// <summary>Newest first. Folders that a crash left half written are not among them.</summary>
    public IReadOnlyList<int> Steps() =>
        !Directory.Exists(path)
            ? []
            :
            [
                .. Directory
                    .EnumerateDirectories(path)
                    .Select(folder => StepOf(Path.GetFileName(folder)))
                    .OfType<int>()
                    .OrderDescending(),
            ];

    /// <summary>The checkpoints that are no longer needed once this one is written.</summary>
    /// <param name="unusable">These do not count among those kept, so they cannot push out a good one.</param>
    internal List<int> Surplus(int written, int best, IEnumerable<int> unusable)
    {
        var earlier = Steps().Where(step => step < written).ToList();
        var oldestKept = earlier.Except(unusable).Prepend(written).Take(Math.Max(1, keep)).Last();
        return earlier.FindAll(step => step < oldestKept && step != best);
    }

    /// <summary>Clears checkpoints that were left half written outside a staging folder.</summary>
    internal void RemoveLeftovers()
    {
        if (Directory.Exists(path))
            WholeFolder.RemoveLeftovers(path, name => StepOf(name) is not null);
    }

    private static int? StepOf(string name) =>
        name.StartsWith(Prefix, StringComparison.Ordinal)
        && int.TryParse(name[Prefix.Length..], NumberStyles.None, CultureInfo.InvariantCulture, out var step)
        && step > 0
            ? step
            : null;
}
