namespace Strata.Tests.Support;

/// <summary>
/// Folders beside the test program that are slow to make, and that all its processes and later runs share.
/// </summary>
internal static class SharedFolders
{
    /// <param name="name">It must change whenever the contents would.</param>
    public static string Once(string name, Action<string> fill)
    {
        var folder = Path.Combine(AppContext.BaseDirectory, "shared", name);
        var done = Path.Combine(folder, "done");
        using var others = new Mutex(initiallyOwned: false, $"Global\\strata-tests-{name}");
        others.WaitOne();
        try
        {
            if (File.Exists(done))
                return folder;
            if (Directory.Exists(folder))
                Directory.Delete(folder, recursive: true);
            fill(Directory.CreateDirectory(folder).FullName);
            File.WriteAllText(done, "");
            return folder;
        }
        finally
        {
            others.ReleaseMutex();
        }
    }
}
