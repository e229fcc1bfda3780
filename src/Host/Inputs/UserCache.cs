namespace Strata.Host.Inputs;

/// <summary>Where Strata keeps what it can make again: <c>STRATA_CACHE</c>, or the user's cache folder.</summary>
internal static class UserCache
{
    public static string PathOf(params string[] parts) => Path.Combine([Root(), .. parts]);

    /// <summary>Safe against other processes that put the same file.</summary>
    public static string Put(string path, byte[] bytes)
    {
        if (File.Exists(path) && File.ReadAllBytes(path).AsSpan().SequenceEqual(bytes))
            return path;
        Directory.CreateDirectory(Path.GetDirectoryName(path)!);
        var partial = $"{path}.{Guid.NewGuid():N}";
        File.WriteAllBytes(partial, bytes);
        File.Move(partial, path, overwrite: true);
        return path;
    }

    private static string Root()
    {
        if (Environment.GetEnvironmentVariable("STRATA_CACHE") is { Length: > 0 } chosen)
            return chosen;
        if (Environment.GetEnvironmentVariable("XDG_CACHE_HOME") is { Length: > 0 } standard)
            return Path.Combine(standard, "strata");
        if (OperatingSystem.IsWindows())
            return Path.Combine(Environment.GetFolderPath(Environment.SpecialFolder.LocalApplicationData), "strata");
        return Environment.GetFolderPath(Environment.SpecialFolder.UserProfile) is { Length: > 1 } home
            ? Path.Combine(home, ".cache", "strata")
            : Path.Combine(Path.GetTempPath(), $"strata-{Environment.UserName}");
    }
}
