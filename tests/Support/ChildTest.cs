namespace Strata.Tests.Support;

/// <summary>For a test that needs another libtorch than this process has loaded.</summary>
internal static class ChildTest
{
    private const string Written = "[OUTPUT] ";

    /// <summary>
    /// Runs the test of that name in a process of its own, under a command, and checks that it passed.
    /// </summary>
    /// <returns>That process's standard error.</returns>
    public static string Run(string[] wrapper, string test)
    {
        string[] selection = ["-noColor", "-showLiveOutput", "-method", $"*.{test}"];
        var child = Tools.Run(
            wrapper[0],
            [.. wrapper[1..], "dotnet", typeof(ChildTest).Assembly.Location, .. selection]
        );
        Assert.True(child.ExitCode == 0, child.Output + child.Errors);
        Assert.Contains("Total: 1, Errors: 0, Failed: 0, Skipped: 0", child.Output);
        foreach (var line in child.Output.Split('\n').Where(line => line.Contains(Written, StringComparison.Ordinal)))
            TestContext.Current.TestOutputHelper!.WriteLine(line.Split(Written)[1]);
        return child.Errors;
    }
}
