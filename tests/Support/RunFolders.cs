using System.Globalization;
using System.Security.Cryptography;
using System.Text.Json.Nodes;

namespace Strata.Tests.Support;

/// <summary>A run's folder, as a user sees it.</summary>
internal static class RunFolders
{
    /// <summary>Oldest first.</summary>
    public static List<int> Checkpoints(string run) =>
        Path.Combine(run, "checkpoints") is var folder && Directory.Exists(folder)
            ?
            [
                .. Directory
                    .GetDirectories(folder, "step-??????")
                    .Select(path => int.Parse(path[^6..], CultureInfo.InvariantCulture))
                    .Order(),
            ]
            : [];

    public static string Checkpoint(string run, int step) => Path.Combine(run, "checkpoints", $"step-{step:D6}");

    public static string HashOfFile(string path) => Convert.ToHexStringLower(SHA256.HashData(File.ReadAllBytes(path)));

    public static Dictionary<string, string> Snapshot(string folder) =>
        Directory
            .GetFiles(folder, "*", SearchOption.AllDirectories)
            .ToDictionary(file => Path.GetRelativePath(folder, file), HashOfFile);

    /// <returns>Null if no coordinator answers.</returns>
    public static async Task<JsonNode?> StatusAsync(string run) =>
        await StrataCli.RunAsync("admin", "--run", run, "run", "status", "--json") is { ExitCode: 0 } status
            ? status.Last
            : null;

    public static async Task<JsonNode> UntilStatusAsync(string run, string field, string value)
    {
        for (var clock = System.Diagnostics.Stopwatch.StartNew(); ; await Task.Delay(30))
        {
            var status = await StatusAsync(run);
            if (((string?)status?[field])?.StartsWith(value, StringComparison.Ordinal) == true)
                return status!;
            Assert.True(clock.Elapsed.TotalMinutes < 3, $"The run's {field} never became {value}: {status}");
        }
    }

    /// <summary>The last line of <c>replay --verify</c>, whatever its exit code.</summary>
    public static async Task<(JsonNode Verdict, CliResult Result)> VerifyAsync(string run, params string[] flags)
    {
        var result = await StrataCli.RunAsync(["replay", run, "--verify", "--json", .. flags]);
        Assert.True(result.Output.Length > 0, result.Errors);
        return (JsonNode.Parse(result.Output)!, result);
    }

    public static void AssertEachStepLoggedOnce(string run, int steps) =>
        Assert.Equal(Enumerable.Range(1, steps), StrataCli.Metrics(run).Select(line => (int)line["step"]!));
}
