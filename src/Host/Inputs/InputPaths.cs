using Strata.Model.Files;

namespace Strata.Host.Inputs;

internal static class InputPaths
{
    /// <summary>Turns <c>demo:…</c> and a leading <c>~/</c> into real paths.</summary>
    public static string Resolve(string path)
    {
        if (path.StartsWith(DemoFiles.Prefix, StringComparison.Ordinal))
            return DemoFiles.PathOf(path[DemoFiles.Prefix.Length..]);
        if (path.StartsWith("~/", StringComparison.Ordinal))
            return Path.Combine(Environment.GetFolderPath(Environment.SpecialFolder.UserProfile), path[2..]);
        return path;
    }

    /// <summary>Likewise, and finds the model of a finished run, or one in the Hugging Face cache.</summary>
    public static string ResolveModel(string path)
    {
        if (path.Length == 0)
            throw new InvalidDataException("No model. Pass --model DIR, a Hugging Face folder.");
        var folder = HubCache.Resolve(Resolve(path));
        if (!File.Exists(Path.Combine(folder, "run.hocon")) || File.Exists(Path.Combine(folder, "config.json")))
            return folder;
        var model = Path.Combine(folder, "model");
        return Directory.Exists(model)
            ? model
            : throw new InvalidDataException(
                $"{folder}: this run has not finished, so it has no model yet. "
                    + $"Name one of the folders in {Path.Combine(folder, "checkpoints")}."
            );
    }

    /// <summary>A form that means the same from any folder.</summary>
    public static string Absolute(string path) =>
        path.Length == 0 || path.StartsWith(DemoFiles.Prefix, StringComparison.Ordinal)
            ? path
            : Path.GetFullPath(Resolve(path));
}
