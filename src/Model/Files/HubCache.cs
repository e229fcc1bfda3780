using System.Text.RegularExpressions;

namespace Strata.Model.Files;

/// <summary>Finds models in the cache that Hugging Face's own tools fill. Nothing is downloaded.</summary>
internal static partial class HubCache
{
    private const string FolderPrefix = "models--";

    /// <param name="path">A model's folder, its <c>models--…</c> folder in a cache, or its id on the hub.</param>
    public static string Resolve(string path, string revision = "main")
    {
        if (Directory.Exists(path))
        {
            var name = Path.GetFileName(Path.TrimEndingDirectorySeparator(Path.GetFullPath(path)));
            return
                name.StartsWith(FolderPrefix, StringComparison.Ordinal)
                && Directory.Exists(Path.Combine(path, "snapshots"))
                ? Snapshot(path, name[FolderPrefix.Length..].Replace("--", "/", StringComparison.Ordinal), revision)
                : path;
        }
        if (!HubId().IsMatch(path))
            throw new InvalidDataException(
                $"{path}: no such folder. Give a Hugging Face model folder, or the id of a model in its cache."
            );
        return Snapshot(
            Path.Combine(Root(), FolderPrefix + path.Replace("/", "--", StringComparison.Ordinal)),
            path,
            revision
        );
    }

    private static string Snapshot(string folder, string id, string revision)
    {
        var reference = Path.Combine(folder, "refs", revision);
        var commit = File.Exists(reference) ? JsonFile.ReadText(reference).Trim() : revision;
        var snapshot = Path.Combine(folder, "snapshots", Path.GetFileName(commit));
        return commit.Length > 0 && Directory.Exists(snapshot)
            ? snapshot
            : throw new InvalidDataException(
                $"{id}: no such folder, and no such model in the Hugging Face cache at "
                    + $"{Path.GetDirectoryName(folder)}. "
                    + $"Strata downloads nothing. Correct the path, or run: hf download {id}"
                    + (revision == "main" ? "" : $" --revision {revision}")
            );
    }

    private static string Root()
    {
        static string? Under(string variable, params string[] folders) =>
            Environment.GetEnvironmentVariable(variable) is { Length: > 0 } value
                ? Path.Combine([value, .. folders])
                : null;
        var home = Environment.GetFolderPath(Environment.SpecialFolder.UserProfile);
        var root = Under("HF_HUB_CACHE")
            ?? Under("HUGGINGFACE_HUB_CACHE")
            ?? Under("HF_HOME", "hub")
            ?? Under("XDG_CACHE_HOME", "huggingface", "hub")
            ?? Path.Combine(home, ".cache", "huggingface", "hub");
        return root.StartsWith("~/", StringComparison.Ordinal) ? Path.Combine(home, root[2..]) : root;
    }

    [GeneratedRegex(@"\A\w[\w.-]*(/\w[\w.-]*)?\z")]
    private static partial Regex HubId();
}
