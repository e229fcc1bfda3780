using System.Text.Json.Nodes;
using Akka.Actor;
using Microsoft.Playwright;
using Strata.Actors.Runs;
using Strata.Actors.Wire;
using Strata.Host.Inputs;
using Strata.Tests.Cluster;

namespace Strata.Tests.Operations;

/// <summary>A page that is kept open, and the report that is left, however the run ends.</summary>
public sealed class PageEndingTests : IDisposable
{
    private readonly Scratch scratch = new();

    private string Report => Path.Combine(scratch["run"], "report.html");

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task An_open_page_shows_the_time_left_keeps_its_view_and_ends_with_the_last_evaluation()
    {
        await using var chromium = await Chromium.StartAsync();
        var page = chromium.Page;
        var questions = scratch.Write(
            "eval.jsonl",
            string.Join('\n', File.ReadLines(DemoFiles.PathOf("eval.jsonl")).Take(12))
        );
        string[] command =
        [
            "train",
            "demo",
            "--run",
            scratch["run"],
            "--steps",
            "20",
            "--eval",
            questions,
            "--json",
            .. StrataCli.Set("train.prompts=6", "eval.every=4"),
        ];
        await using var run = new WatchedRun(command, heldIn: 14);
        await page.GotoAsync(await run.UntilHeldAsync());
        await chromium.UntilAsync("#status", "running · step 13 of 20 · Stratified GRPO, α");
        Assert.Matches(@"about \d+m\d\ds left", await page.InnerTextAsync("#status"));
        await chromium.UntilAsync("#about", "Step 13, prompt 0");
        await chromium.PhotographAsync("live");

        await page.FillAsync("#smoothing", "0.2");
        await page.SelectOptionAsync("#set", "held-out");
        await page.FillAsync("#prompt", "5");
        await page.ReloadAsync();
        await chromium.UntilAsync(
            "#question",
            (string)JsonNode.Parse(File.ReadLines(questions).ElementAt(5))!["question"]!
        );
        Assert.Equal("0.2", await page.InputValueAsync("#smoothing"));
        Assert.Equal(
            ["Before training", "After step 4", "After step 8", "After step 12"],
            await chromium.TextsAsync(".evaluated h3")
        );

        foreach (var selected in (string[])["#scores td:nth-child(3)", "#nodes td", "#status span", ".part.answer"])
        {
            await page.Locator(selected).First.SelectTextAsync();
            var before = await page.EvaluateAsync<string>("String(getSelection())");
            var heard = await page.EvaluateAsync<double>("page.heardAt");
            await page.WaitForFunctionAsync("heard => page.heardAt > heard", heard);
            Assert.NotEmpty(before);
            Assert.Equal(before, await page.EvaluateAsync<string>("String(getSelection())"));
        }

        run.GoOn();
        var result = (await run.Exit).Succeeded();
        await chromium.UntilAsync("#ending", $"Finished after step 20.Its report is {Report}");
        Assert.Contains($"Report: {Report}", result.Errors);
        async Task AssertFinishedAsync()
        {
            Assert.Contains("finished · step 20 of 20", await page.InnerTextAsync("#status"));
            Assert.DoesNotContain("left", await page.InnerTextAsync("#status"));
            Assert.Equal(
                $"{100 * (double)result.Last["em_after"]!:0.0} (12)",
                (await chromium.TextsAsync("#scores td"))[^1]
            );
            await page.SelectOptionAsync("#set", "held-out");
            await chromium.UntilAsync(".evaluated h3", "After step 20");
        }
        await AssertFinishedAsync();
        await chromium.OpenFileAsync(Report);
        await AssertFinishedAsync();
        await chromium.PhotographAsync("report");
        Assert.DoesNotContain(chromium.Errors, error => !error.StartsWith("Failed to load resource"));
    }

    [Theory]
    [InlineData("stopped", "The same command resumes.")]
    [InlineData("failed", "The engine has caught <b>fire</b>.")]
    public async Task A_stop_and_a_failure_are_told_apart_on_the_page_and_in_both_reports(string state, string words)
    {
        await using var chromium = await Chromium.StartAsync();
        var isBroken = false;
        await using var run = new WatchedRun(StrataCli.SmallDemo(scratch["run"], steps: 1000), heldIn: 3, _ =>
            isBroken
                ? throw new InvalidOperationException(words)
                : TinyModels.StarterTokenizer.Encode("<answer> x </answer>")
        );
        await chromium.Page.GotoAsync(await run.UntilHeldAsync());
        await chromium.UntilAsync("#status", "running · step 2 of");

        isBroken = state == "failed";
        if (!isBroken)
            run.Stop.Raise(isCtrlC: true);
        run.GoOn();
        Assert.Equal(1, (await run.Exit).ExitCode);
        (await StrataCli.RunAsync("report", scratch["run"], "--out", scratch["later.html"])).Succeeded();

        foreach (var file in (string?[])[null, Report, scratch["later.html"]])
        {
            if (file is not null)
                await chromium.OpenFileAsync(file);
            await chromium.UntilAsync($"#ending.{state}", words);
            Assert.Contains(
                $"{state} · step {StrataCli.StepsDone(scratch["run"])} of",
                await chromium.Page.InnerTextAsync("#status")
            );
            Assert.Contains("No signal", await chromium.Page.InnerTextAsync("#warnings"));
        }
        await chromium.PhotographAsync(state);
    }

    [Fact]
    public async Task An_outage_is_one_warning_that_clears_and_a_run_that_is_killed_leaves_a_report()
    {
        TestSetup.RequireSlowTests();
        await using var chromium = await Chromium.StartAsync();
        var address = $"127.0.0.1:{Tools.FreePort()}";
        string[] serve = ["serve-search", "--corpus", "demo:corpus.jsonl", "--listen", address];
        using var first = new StrataProcess(serve);
        await first.UntilAsync(() => first.Output.Contains("Serving", StringComparison.Ordinal));
        using var train = new StrataProcess([
            .. StrataCli.SmallDemo(scratch["run"], steps: 100_000),
            .. StrataCli.Set("search.slow-seconds=3", "search.cache-size=0", "threads=1"),
            "--retriever",
            $"http://{address}/retrieve",
        ]);
        await train.UntilAsync(() => StrataCli.StepsDone(scratch["run"]) >= 1 && File.Exists(Report));
        await chromium.Page.GotoAsync(File.ReadAllText(Path.Combine(scratch["run"], "address")).Trim());
        var ofRetriever = chromium.Page.Locator("#warnings li", new() { HasText = "retriever" });

        first.Kill();
        await chromium.UntilAsync("#warnings", "retriever");
        await Task.Delay(TimeSpan.FromSeconds(5));
        Assert.Equal(1, await ofRetriever.CountAsync());
        using var second = new StrataProcess(serve);
        await chromium.UntilAsync("#passed", "No longer waiting for the retriever");
        await ofRetriever.WaitForAsync(new() { State = WaitForSelectorState.Detached });

        await train.UntilAsync(() =>
            File.ReadAllText(Path.Combine(scratch["run"], "status.json")).Contains("No longer")
        );
        train.Kill();
        await chromium.UntilAsync("#ending", "The node does not answer");
        Assert.Contains("last seen running", await chromium.Page.InnerTextAsync("#status"));
        Assert.Contains(Report, await chromium.Page.InnerTextAsync("#ending"));
        await chromium.OpenFileAsync(Report);
        await chromium.UntilAsync("#ending", "The run was still going when this report was written");

        (await StrataCli.RunAsync("report", scratch["run"], "--out", scratch["later.html"])).Succeeded();
        await chromium.OpenFileAsync(scratch["later.html"]);
        await chromium.UntilAsync("#ending", $"Killed, or crashed, after step");
        Assert.Contains("No longer waiting", await chromium.Page.TextContentAsync("#passed"));
    }

    [Fact]
    public async Task The_page_of_a_rollout_node_is_told_of_the_end_too()
    {
        await using var chromium = await Chromium.StartAsync();
        using var cluster = new LocalCluster(silenceSeconds: 15);
        cluster.AddTrain(100_000, "coordinator,learner");
        cluster.AddNode("other", "rollout");
        await cluster.UntilAsync(() => cluster.Steps >= 1);
        await chromium.Page.GotoAsync((string)JsonNode.Parse(cluster["other"].Output.Split('\n')[0])!["http"]!);
        await chromium.UntilAsync("#status", "running");

        (await StrataCli.RunAsync("admin", "--run", cluster.Run, "run", "stop")).Succeeded();
        (await cluster[LocalCluster.Train].ExitAsync()).Succeeded();
        await chromium.UntilAsync("#ending", $"Stopped after step {cluster.Steps} of 100000.");
    }

    [Theory]
    [InlineData("")]
    [InlineData("null")]
    [InlineData("""{"run": "x", "state": "failed", "cause": "", "notices": null}""")]
    [InlineData("""{"format": 2, "run": "x", "state": "failed", "cause": "", "notices": []}""")]
    public async Task A_damaged_status_file_or_a_report_that_cannot_be_written_costs_only_a_warning(string status)
    {
        (await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["run"], steps: 1))).Succeeded();
        scratch.Write("run/status.json", status);
        var reported = (await StrataCli.RunAsync("report", scratch["run"], "--out", scratch["later.html"])).Succeeded();
        Assert.Contains("status.json: cannot be read", reported.Errors);

        File.Delete(Report);
        Directory.CreateDirectory(Report);
        var resumed = (await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["run"], steps: 2))).Succeeded();
        Assert.Single(resumed.Errors.Split('\n'), line => line.Contains("report.html could not be written"));
        Assert.Empty(Directory.GetFiles(scratch["run"], "*.partial"));
    }

    [Fact]
    public async Task A_report_that_the_user_had_put_in_an_earlier_releases_folder_is_set_aside()
    {
        (await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["run"], steps: 1))).Succeeded();
        File.Delete(scratch["run/status.json"]);
        File.WriteAllText(Report, "Three runs compared");
        var resumed = (await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["run"], steps: 2))).Succeeded();
        var aside = Assert.Single(Directory.GetDirectories(scratch["run"], "set-aside-*"));
        Assert.Contains(Path.GetFileName(aside), resumed.Errors);
        Assert.Equal("Three runs compared", File.ReadAllText(Path.Combine(aside, "report.html")));
    }

    [Fact]
    public void An_outage_that_several_nodes_meet_is_one_warning_until_the_last_of_them_is_over_it_or_gone()
    {
        Address[] nodes = [.. Enumerable.Range(1, 3).Select(port => new Address("akka.tcp", "strata", "host", port))];
        static Notice Outage(bool hasPassed) =>
            new()
            {
                Text = "…",
                Service = "the retriever",
                HasPassed = hasPassed,
            };
        var notices = new Notices([]);
        Array.ForEach(nodes, node => notices.Add(Outage(hasPassed: false), node));
        Array.ForEach(nodes[..2], node => notices.Add(Outage(hasPassed: true), node));
        Assert.False(Assert.Single(notices.All).HasPassed);
        Assert.True(Assert.Single(new Notices(notices.All).All).HasPassed);

        notices.KeepNodes(node => node != nodes[2]);
        Assert.True(Assert.Single(notices.All).HasPassed);
    }
}
