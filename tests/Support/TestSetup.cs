using System.Runtime.CompilerServices;

// Tensor counts and the logger are process-wide, and tensor work already uses every core.
[assembly: Xunit.v3.Parallelization(Mode = Xunit.Sdk.ParallelMode.None)]

namespace Strata.Tests.Support;

internal static class TestSetup
{
    /// <summary>The checkout that the tests were built in.</summary>
    public static string Repository { get; } = FindRepository(AppContext.BaseDirectory);

    /// <summary>Skips the test for the given reason, except in CI, where nothing may be missing.</summary>
    public static void Require(bool present, string reason)
    {
        if (!present && Environment.GetEnvironmentVariable("CI") == "true")
            Assert.Fail(reason);
        Assert.SkipUnless(present, reason);
    }

    /// <summary>For a test that takes long, as those on several processes or on PostgreSQL do.</summary>
    public static void RequireSlowTests() =>
        Require(
            Environment.GetEnvironmentVariable("STRATA_SLOW_TESTS") == "1",
            "This test is slow. STRATA_SLOW_TESTS=1 adds it."
        );

    /// <summary>
    /// The path of a real peer, which is too large to come with the tests, and so is named by a variable.
    /// </summary>
    public static string Peer(string variable, string what)
    {
        var path = Environment.GetEnvironmentVariable(variable);
        Require(Path.Exists(path), $"This test needs {what}. Name it in {variable}.");
        return path!;
    }

    /// <summary>A path among the public test files, which are kept outside the project.</summary>
    public static string Data(string path)
    {
        var root = Environment.GetEnvironmentVariable("STRATA_TEST_DATA")
            ?? Path.Combine(Repository, "..", "shared", "data");
        Require(Directory.Exists(root), $"The public test data is not in {root}; set STRATA_TEST_DATA.");
        return Path.GetFullPath(Path.Combine(root, path));
    }

    [ModuleInitializer]
    internal static void KeepOutOfTheUsersCache() =>
        Environment.SetEnvironmentVariable("STRATA_CACHE", Path.Combine(AppContext.BaseDirectory, "cache"));

    private static string FindRepository(string folder) =>
        File.Exists(Path.Combine(folder, "Strata.slnx"))
            ? folder
            : FindRepository(Directory.GetParent(folder)!.FullName);
}
