using System.Text.Json;
using System.Text.RegularExpressions;

namespace Strata.Tests.Supervised;

/// <summary>Runs <c>sft</c> on the demo's starter, each time into a new folder.</summary>
internal sealed class SftCli(Scratch scratch)
{
    public const string Asked = "What is the birthplace of Kimvo?";
    public const string SearchTurn = "<search> birthplace of Kimvo </search>";
    public const string Hit = "Doc 1(Title: \"Kimvo\") Kimvo was born in Relda.";
    public const string Answer = "<answer> Relda </answer>";

    private int runs;

    public static string Case(string file) => TestSetup.Data($"../cases/pipelines/{file}");

    public static object Message(string role, object? content) => new { role, content };

    public static object Segment(string kind, string text) => new { kind, text };

    /// <summary>The lines of the first example that are marked as trained.</summary>
    public static string[] TrainedLines(CliResult result) =>
        [
            .. Regex
                .Matches(result.Succeeded().Errors, @"^  \+ (.*)$", RegexOptions.Multiline)
                .Select(line => line.Groups[1].Value),
        ];

    /// <summary>Two trainings with the same loss and the same weights have had the same tokens and mask.</summary>
    public static (double Loss, string Weights) Outcome(CliResult result) =>
        ((double)result.Last["loss_before"]!, (string)result.Last["weights_sha256"]!);

    public string Write(params object[] rows) =>
        scratch.Write($"rows-{++runs}.jsonl", string.Join('\n', rows.Select(row => JsonSerializer.Serialize(row))));

    public Task<CliResult> OneStepAsync(string recipe, string file, params string[] flags) =>
        StrataCli.RunAsync([
            "sft",
            recipe,
            "--questions",
            file,
            "--steps",
            "1",
            "--out",
            scratch[$"model-{++runs}"],
            "--json",
            .. flags,
        ]);
}
