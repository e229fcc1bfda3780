using System.Text.Json.Nodes;
using System.Xml.Linq;
using Strata.Host.Inputs;
using Strata.Host.Lab.Studies;
using Strata.Search.Files;

namespace Strata.Tests.Host;

public sealed class StudyTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void An_interval_is_students()
    {
        // t(0.975, 4) is 2.776 in the tables, and the standard error is √(2.5 / 5).
        Assert.Equal(2.776 * Math.Sqrt(0.5), Estimate.Of([1, 2, 3, 4, 5]).Margin!.Value, 1e-3);
        Assert.Equal(
            [1, 0, -1, 0],
            new double[][] { [1, 2, 3, 4, 5], [-1, 2, 5], [-2, -2], [7] }.Select(values => Estimate.Of(values).Sign)
        );
    }

    [Fact]
    public async Task A_study_writes_its_tables_from_its_runs_and_does_only_what_is_missing()
    {
        var rows = (
            await Study("--methods", "search", "r1", "ircot", "sft", "grpo", "alpha=0.8", "--seeds", "1", "2")
        ).Rows;
        Assert.Equal([1, 2, 1, 2, 2, 2], rows.Select(row => (int)row["seeds"]!));
        Assert.Equal([true, true, false, true, true, true], rows.Select(row => (bool)row["followed"]!));
        var alone = await StrataCli.RunAsync("eval", "--model", scratch["study/grpo/seed-2/model"], "--json");
        Assert.Equal(
            alone.Rows.Select(row => (double)row["em"]!),
            Result("grpo/seed-2")["scores"]!.AsArray().Select(score => (double)score!["em"]!)
        );
        Assert.Equal((double)rows[5]["em"]! - (double)rows[4]["em"]!, (double)rows[5]["gain"]!, 1e-12);
        Assert.All(StrataCli.Metrics(scratch["study/alpha-0.8/seed-1"]), step =>
            Assert.Equal(0.8, (double)step["strata/alpha"]!)
        );
        var tables = File.ReadAllText(scratch["study/tables.md"]);
        Assert.All(["| IRCoT † |", "Table 2", @"\<b\>\|"], text => Assert.Contains(text, tables));
        Assert.Contains("Searches a question", XDocument.Load(scratch["study/dynamics.svg"]).Root!.Value);

        var before = File.ReadAllText(scratch["study/grpo/seed-2.json"]);
        File.Delete(scratch["study/grpo/seed-2.json"]);
        var again = (await Study("--methods", "search", "grpo", "--seeds", "1", "2")).Succeeded();
        Assert.Equal(1, again.Errors.AsSpan().Count(", seed "));
        Assert.Equal(before, File.ReadAllText(scratch["study/grpo/seed-2.json"]));
        (await Study("--methods", "grpo", "--seeds", "3", "1", "--set", "loss.kl=0")).AssertRefused(
            "seed-1.json",
            "loss.kl"
        );
        Assert.False(Directory.Exists(scratch["study/grpo/seed-3"]));
    }

    [Fact]
    public async Task A_method_goes_on_with_the_rate_that_did_best_on_other_seeds()
    {
        var row = (await Study("--methods", "grpo", "--seeds", "1", "--rates", "0.5", "1e-4", "0.3")).Last;
        Assert.Equal(1e-4, (double)row["learning_rate"]!);
        Assert.Equal(1e-4, (double)StrataCli.Metrics(scratch["study/grpo/seed-1"])[^1]["actor/lr"]!);
        (await Study("--seeds", "101", "--rates", "1e-4")).AssertRefused("--tuning-seeds");
    }

    [Fact]
    public async Task A_trial_that_another_process_holds_is_left_to_it_until_it_lets_go()
    {
        Task<CliResult> study;
        using (FileLock.Try(scratch["study/grpo/seed-1.lock"]))
        {
            study = Study("--methods", "grpo", "--seeds", "1", "2");
            while (!File.Exists(scratch["study/grpo/seed-2.json"]) && !study.IsCompleted)
                await Task.Delay(50, TestContext.Current.CancellationToken);
            Assert.False(Directory.Exists(scratch["study/grpo/seed-1"]));
        }
        Assert.Equal(2, (int)(await study).Last["seeds"]!);
    }

    [Fact]
    public async Task A_result_whose_flag_the_first_release_took_as_typed_still_counts()
    {
        string[] command = ["--methods", "search", "--seeds", "1", "--set", @"episode.retry-hint=\nAgain."];
        (await Study(command)).Succeeded();
        var path = Assert.Single(Directory.GetFiles(scratch["study/search"], "*.json"));
        var result = JsonNode.Parse(File.ReadAllText(path))!;
        result["settings"]!["episode.retry-hint"] = """
            "\\nAgain."
            """;
        File.WriteAllText(path, result.ToJsonString());
        Assert.DoesNotContain(", seed ", (await Study(command)).Succeeded().Errors);
    }

    private JsonNode Result(string name) => JsonNode.Parse(File.ReadAllText(scratch[$"study/{name}.json"]))!;

    private Task<CliResult> Study(params string[] more)
    {
        string Few(string name) =>
            scratch.Write(
                name,
                string.Join('\n', File.ReadLines(DemoFiles.PathOf(name)).Take(12)).Replace("3-hop", "<b>|")
            );
        return StrataCli.RunAsync([
            "study",
            "--out",
            scratch["study"],
            "--steps",
            "3",
            "--questions",
            Few("train.jsonl"),
            "--eval",
            Few("eval.jsonl"),
            "--json",
            "--set",
            "train.prompts=4",
            "--set",
            "sft.epochs=20",
            .. more,
        ]);
    }
}
