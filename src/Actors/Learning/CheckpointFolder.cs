using System.Globalization;

namespace Strata.Actors.Learning;

/// <summary>A run's <c>checkpoints/</c>.</summary>
/// <param name="keep">How many of the newest to keep, beside the best.</param>
public sealed class CheckpointFolder(string path, int keep)
{
    private const string Prefix = "step-";

    public string PathOf(int step) => Path.Combine(path, $"{Prefix}{step:D6}");

    /// <summary>Newest first. Folders that a crash left half written are not among them.</summary>
    public IReadOnlyList<int> Steps() => !Directory.Exists(path) ? [] :
    [
        .. Directory.EnumerateDirectories(path, $"{Prefix}*")
            .Select(folder => int.TryParse(Path.GetFileName(folder)[Prefix.Length..], NumberStyles.None, CultureInfo.InvariantCulture, out var step) ? step : 0)
            .Where(step => step > 0).OrderDescending(),
    ];

    internal void DeleteAfter(int last)
    {
        foreach (var step in Steps().Where(step => step > last))
            Directory.Delete(PathOf(step), recursive: true);
    }

    internal void Prune(int best)
    {
        foreach (var step in Steps().Skip(keep).Where(step => step != best))
            Directory.Delete(PathOf(step), recursive: true);
        foreach (var leftover in Directory.GetDirectories(path, $"{Prefix}*").Where(Path.HasExtension))
            Directory.Delete(leftover, recursive: true);
    }
}
