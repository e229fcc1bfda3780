using System.Globalization;
using Strata.Actors.Wire;
using Strata.Model.Transformer;

namespace Strata.Actors.Learning;

/// <summary>
/// Weight sync between nodes: the newest published weights, as files that other nodes download by hash while the
/// learner moves on. A file's name starts with its journal sequence number, and a learner removes only files with a
/// lower one. So a learner that has been replaced cannot remove its successor's.
/// </summary>
/// <param name="route">Where this node serves the files; a hash is appended.</param>
/// <param name="kept">How many versions may still be asked for.</param>
public sealed class WeightShelf(string folder, Uri route, int kept)
{
    private Download? frozen;

    /// <returns>The file's path; null if there are no such weights.</returns>
    public string? Find(string sha256) =>
        sha256.Length == 64 && sha256.All(char.IsAsciiHexDigit) && Directory.Exists(folder)
            ? new DirectoryInfo(folder).GetFiles($"*.{sha256}").MaxBy(SerialOf)?.FullName
            : null;

    internal PolicyRef Put(Weights weights, PolicyRef policy)
    {
        var earlier = Directory
            .CreateDirectory(folder)
            .GetFiles()
            .Where(file => SerialOf(file) < policy.Serial)
            .GroupBy(SerialOf)
            .OrderByDescending(version => version.Key);
        foreach (var old in earlier.Skip(kept - 1).SelectMany(version => version))
            old.Delete();
        if (weights.Frozen is not null && (frozen is null || Find(frozen.Sha256) is null))
            frozen = Write(weights.Frozen, policy.Serial, "frozen");
        return new PolicyRef(policy) { Trained = Write(weights, policy.Serial, $"{policy.Serial}"), Frozen = frozen };
    }

    private static long? SerialOf(FileInfo file) =>
        long.TryParse(file.Name.Split('.')[0], CultureInfo.InvariantCulture, out var serial) ? serial : null;

    private Download Write(Weights weights, long serial, string stem)
    {
        var partial = Path.Combine(folder, $"{serial}.{Guid.NewGuid():N}.partial");
        string sha256;
        using (var file = File.Create(partial))
            sha256 = weights
                .Device.RunHere(() => WeightTransfer.StartExportAsync(weights, file))
                .Unwrap()
                .GetAwaiter()
                .GetResult();
        File.Move(partial, Path.Combine(folder, $"{stem}.{sha256}"), overwrite: true);
        return new Download { Address = new Uri(route, sha256).ToString(), Sha256 = sha256 };
    }
}
