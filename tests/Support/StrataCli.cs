using System.Text.Json.Nodes;
using Strata.Host;
using Strata.Host.Commands;
using Strata.Host.Terminal;

namespace Strata.Tests.Support;

internal sealed record CliResult(int ExitCode, string Output, string Errors)
{
    /// <summary>Standard output of a command that succeeded, as JSON Lines.</summary>
    public List<JsonNode> Rows =>
        [
            .. Succeeded()
                .Output.Split('\n', StringSplitOptions.RemoveEmptyEntries)
                .Select(line => JsonNode.Parse(line)!),
        ];

    public JsonNode Last => Rows[^1];

    public CliResult Succeeded()
    {
        Assert.True(ExitCode == 0, $"Exit code {ExitCode}: {Errors}");
        return this;
    }

    public void AssertRefused(params string[] mentions)
    {
        Assert.True(ExitCode == 2, $"Exit code {ExitCode}: {Errors}");
        Assert.DoesNotContain("   at ", Errors);
        Assert.All(mentions, text => Assert.Contains(text, Errors));
    }
}

/// <summary>Runs the program in this process.</summary>
internal static class StrataCli
{
    /// <summary>The demo, cut down to a second or two.</summary>
    public static string[] SmallDemo(string run, int steps = 3) =>
        [
            "train",
            "demo",
            "--run",
            run,
            "--steps",
            $"{steps}",
            "--set",
            "train.prompts=4",
            "--set",
            "data.eval=[]",
            "--json",
        ];

    public static string[] Set(params IEnumerable<string> assignments) =>
        [.. assignments.SelectMany(assignment => (string[])["--set", assignment])];

    public static Task<CliResult> RunAsync(params string[] arguments) => RunAsync(new StrataProgram(), arguments);

    public static async Task<CliResult> RunAsync(StrataProgram program, string[] arguments)
    {
        using var stop = new StopSignal();
        return await RunAsync(program, arguments, stop);
    }

    /// <param name="stop">Raise it to do what a signal would.</param>
    public static async Task<CliResult> RunAsync(StrataProgram program, string[] arguments, StopSignal stop)
    {
        using StringWriter output = new(),
            errors = new();
        var code = await Cli.RunAsync(
                arguments,
                new Surroundings(output, errors, stop) { Extensions = program.Extensions }
            )
            .WaitAsync(TimeSpan.FromMinutes(10));
        return new CliResult(code, output.ToString(), errors.ToString());
    }

    public static List<JsonNode> Metrics(string run) =>
        [.. File.ReadLines(Path.Combine(run, "metrics.jsonl")).Select(line => JsonNode.Parse(line)!)];

    public static int StepsDone(string run)
    {
        try
        {
            return File.ReadAllText(Path.Combine(run, "metrics.jsonl")).Count('\n');
        }
        catch (Exception missing) when (missing is FileNotFoundException or DirectoryNotFoundException)
        {
            return 0;
        }
    }
}
