using System.Text.Json.Nodes;

namespace Strata.Tests.Operations;

public class ExportTests
{
    [Fact]
    public async Task Whoever_follows_the_metrics_keeps_them_through_an_evaluation()
    {
        TestSetup.RequireSlowTests();
        using var run = new LiveRun();
        await run.StepsAsync(1);
        using var followed = new StreamReader(
            new FileStream(
                Path.Combine(run.Folder, "metrics.jsonl"),
                FileMode.Open,
                FileAccess.Read,
                FileShare.ReadWrite | FileShare.Delete
            )
        );
        var events = Directory.GetFiles(Path.Combine(run.Folder, "tensorboard"));
        var target = StrataCli.StepsDone(run.Folder) + 5;
        await run.StepsAsync(target);

        Assert.True((await followed.ReadToEndAsync()).Count('\n') >= target);
        Assert.Equal(events, Directory.GetFiles(Path.Combine(run.Folder, "tensorboard")));
        Assert.True(File.ReadLines(Path.Combine(run.Folder, "evaluations.jsonl")).Count() >= 2);
    }

    [Fact]
    public async Task Promtool_accepts_the_metrics_and_the_health_routes_answer()
    {
        TestSetup.Require(Tools.Run("promtool", "--version").ExitCode == 0, "Prometheus's promtool is not installed.");
        using var run = new LiveRun(hostile: true);
        await run.StepsAsync(1);
        var step = (int)(await run.AdminJsonAsync("run pause"))["step"]!;
        using var client = new HttpClient { BaseAddress = run.Address };
        Assert.Equal(["ok", "ok"], await Task.WhenAll(client.GetStringAsync("health"), client.GetStringAsync("ready")));

        using var response = await client.GetAsync("metrics");
        Assert.True(response.IsSuccessStatusCode, run.Process.Errors);
        var metrics = await response.Content.ReadAsStringAsync();
        Tools.Run("sh", "-c", "promtool check metrics < \"$0\"", run.Files.Write("metrics.txt", metrics)).Succeeded();
        JsonNode ValueOf(string name) =>
            JsonNode.Parse(
                metrics
                    .Split('\n')
                    .Single(line => line.StartsWith($"{name}{{", StringComparison.Ordinal))
                    .Split("} ")[1]
                    .Split(' ')[0]
            )!;
        Assert.Equal(step, (int)ValueOf("strata_step"));
        Assert.Equal(
            (double)StrataCli.Metrics(run.Folder)[^1]["critic/rewards/mean"]!,
            (double)ValueOf("strata_reward"),
            1e-9
        );
    }
}
