using System.Globalization;
using Strata.Model.Files;

namespace Strata.Actors.Learning;

/// <summary>A run's <c>checkpoints/</c>.</summary>
/// <param name="keep">How many of the newest to keep, beside the best.</param>
public sealed class CheckpointFolder(string path, int keep)
{
    private const string Prefix = "step-";

    public string PathOf(int step) => Path.Combine(path, $"{Prefix}{step:D6}");

    /// <summary>Newest first. Folders that a crash left half written are not among them.</summary>
    public IReadOnlyList<int> Steps() => !Directory.Exists(path) ? [] :
        [.. Directory.EnumerateDirectories(path).Select(folder => StepOf(Path.GetFileName(folder))).OfType<int>().OrderDescending()];

    internal void DeleteAfter(int last)
    {
        foreach (var step in Steps().Where(step => step > last))
            WholeFolder.Remove(PathOf(step));
    }

    /// <summary>Later steps than the one just written are left alone: they are a successor's, if this learner has been replaced and does not know it yet.</summary>
    internal void Prune(int written, int best)
    {
        foreach (var step in Steps().Where(step => step <= written).Skip(keep).Where(step => step != best))
            WholeFolder.Remove(PathOf(step));
        WholeFolder.RemoveLeftovers(path, name => StepOf(name) <= written);
    }

    private static int? StepOf(string name) =>
        name.StartsWith(Prefix, StringComparison.Ordinal) && int.TryParse(name[Prefix.Length..], NumberStyles.None, CultureInfo.InvariantCulture, out var step) && step > 0
            ? step : null;
}
