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

    /// <summary>A form that means the same from any folder.</summary>
    public static string Absolute(string path) =>
        path.Length == 0 || path.StartsWith(DemoFiles.Prefix, StringComparison.Ordinal)
            ? path
            : Path.GetFullPath(Resolve(path));
}
