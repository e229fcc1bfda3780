using Strata.Actors.Wire;
using Strata.Model.Transformer;

namespace Strata.Actors.Learning;

/// <summary>The newest published weights, as files named by their hash, for other nodes to fetch while the learner moves on.</summary>
/// <param name="route">Where this node serves the files; a file's name is appended.</param>
/// <param name="kept">How many versions may still be asked for.</param>
public sealed class WeightShelf(string folder, Uri route, int kept)
{
    private Download? frozen;

    /// <returns>Null if the shelf has no such weights.</returns>
    public string? Find(string sha256) =>
        sha256.Length == 64 && sha256.All(char.IsAsciiHexDigit) && Path.Combine(folder, sha256) is var path && File.Exists(path) ? Path.GetFullPath(path) : null;

    internal PolicyRef Put(Weights weights, PolicyRef policy)
    {
        Directory.CreateDirectory(folder);
        if (weights.Frozen is not null && (frozen is null || Find(frozen.Sha256) is null))
            frozen = Write(weights.Frozen);
        foreach (var old in new DirectoryInfo(folder).GetFiles().Where(file => file.Name != frozen?.Sha256).OrderByDescending(file => file.LastWriteTimeUtc).Skip(kept - 1))
            old.Delete();
        return new PolicyRef(policy) { Trained = Write(weights), Frozen = frozen };
    }

    private Download Write(Weights weights)
    {
        var partial = Path.Combine(folder, $"{Guid.NewGuid():N}.partial");
        string sha256;
        using (var file = File.Create(partial))
            sha256 = WeightTransfer.Export(weights, file);
        File.Move(partial, Path.Combine(folder, sha256), overwrite: true);
        return new Download { Address = new Uri(route, sha256).ToString(), Sha256 = sha256 };
    }
}
