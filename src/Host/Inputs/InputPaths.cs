namespace Strata.Host.Inputs;

internal static class InputPaths
{
    /// <summary>Turns <c>demo:…</c> and a leading <c>~/</c> into real paths.</summary>
    public static string Resolve(string path) =>
        path.StartsWith(DemoFiles.Prefix, StringComparison.Ordinal) ? DemoFiles.PathOf(path[DemoFiles.Prefix.Length..])
        : path.StartsWith("~/", StringComparison.Ordinal)
            ? Path.Combine(Environment.GetFolderPath(Environment.SpecialFolder.UserProfile), path[2..])
        : path;

    /// <summary>A form that means the same from any folder.</summary>
    public static string Absolute(string path) =>
        path.Length == 0 || path.StartsWith(DemoFiles.Prefix, StringComparison.Ordinal)
            ? path
            : Path.GetFullPath(Resolve(path));
}
