using System.Net;
using System.Text;
using System.Text.Json.Nodes;
using Strata.Actors.Admin;
using Strata.Tests.Cluster;

namespace Strata.Tests.Operations;

public class AdminTests
{
    [Fact]
    public async Task A_run_is_paused_changed_resumed_rolled_back_and_stopped_and_still_verifies()
    {
        using var run = new LiveRun();
        await run.StepsAsync(4);
        var paused = await run.AdminJsonAsync("run pause");
        var step = (int)paused["step"]!;
        Assert.Equal("paused", (string)paused["state"]!);
        Assert.Equal(step, (int)(await run.AdminJsonAsync("run checkpoint"))["checkpoints"]![0]!);
        Assert.Equal(step, (int)(await run.AdminJsonAsync("run eval"))["evaluated_step"]!);
        Assert.Equal(0, (double)(await run.AdminJsonAsync("run set --alpha 0"))["alpha"]!);
        Assert.Equal(0, (double)(await run.AdminJsonAsync("run set --kl 0"))["kl"]!);
        (await run.AdminAsync("run set")).AssertRefused("Nothing to set");
        Assert.Equal(0.2, (double)(await run.AdminJsonAsync("run set --alpha 0.2 lr=1e-4 --kl 0.01"))["alpha"]!);
        (await run.AdminAsync("run set --alpha 2")).AssertRefused("from 0 to 1");
        (await run.AdminAsync($"run rollback {step}")).AssertRefused("earlier");
        Assert.Equal(step, StrataCli.StepsDone(run.Folder));

        Assert.Equal("running", (string)(await run.AdminJsonAsync("run resume"))["state"]!);
        await run.StepsAsync(step + 3);
        var first = StrataCli.Metrics(run.Folder);
        Assert.Equal(
            [(0.6, 2e-4, 0.001), (0.2, 1e-4, 0.01)],
            first[(step - 1)..(step + 1)]
                .Select(m => ((double)m["strata/alpha"]!, (double)m["actor/lr"]!, (double)m["actor/kl_coef"]!))
        );

        (await run.AdminAsync("run rollback --step 2")).Succeeded();
        await run.StepsAsync(7);
        await run.AdminJsonAsync("run pause");
        Assert.Equal(32, (await run.AdminAsync("rollouts tail -n 32 --json")).Rows.Count);
        Assert.Equal(1, (await run.AdminAsync("strata show --json")).Rows.Sum(row => (double)row["share"]!), 1e-9);
        (await run.AdminAsync("run rollback")).Succeeded();
        (await run.AdminAsync("run stop")).Succeeded();
        var summary = (await run.Process.ExitAsync()).Last;

        var metrics = StrataCli.Metrics(run.Folder);
        Assert.Equal(Enumerable.Range(1, (int)summary["steps"]!), metrics.Select(line => (int)line["step"]!));
        Assert.Equal(first[..2].Select(line => $"{line}"), metrics[..2].Select(line => $"{line}"));
        Assert.Equal(0.2, (double)metrics[2]["strata/alpha"]!);
        var verified = (await StrataCli.RunAsync("replay", run.Folder, "--verify", "--json")).Last;
        Assert.Equal(
            (true, (string)summary["weights_sha256"]!),
            ((bool)verified["identical"]!, (string)verified["weights_sha256"]!)
        );
        Assert.Equal("stopped", (string)(await run.AdminJsonAsync("run status"))["state"]!);

        using var again = new StrataProcess(run.Command);
        await again.UntilAsync(() => StrataCli.StepsDone(run.Folder) > metrics.Count);
        Assert.Equal(0.2, (double)StrataCli.Metrics(run.Folder)[^1]["strata/alpha"]!);
    }

    [Fact]
    public async Task A_live_run_goes_back_and_on_with_the_recommended_method_and_still_verifies()
    {
        using var run = new LiveRun();
        await run.StepsAsync(3);
        (await run.AdminAsync("run set --method rloo")).AssertRefused("recommended", "--fork");
        Assert.Equal("recommended", (string)(await run.AdminJsonAsync("run set --method recommended"))["method"]!);
        (await run.AdminAsync("run rollback --step 1")).Succeeded();
        await run.StepsAsync(3);
        var switched = (int)(await run.AdminJsonAsync("run pause"))["step"]!;
        Assert.Equal("recipe", (string)(await run.AdminJsonAsync("run set --method recipe"))["method"]!);
        (await run.AdminAsync("run resume")).Succeeded();
        await run.StepsAsync(switched + 1);
        (await run.AdminAsync("run stop")).Succeeded();
        (await run.Process.ExitAsync()).Succeeded();

        Assert.All(StrataCli.Metrics(run.Folder), line =>
            Assert.Equal(
                (int)line["step"]! > 1 && (int)line["step"]! <= switched ? (0.95, true) : (0.6, false),
                ((double)line["strata/alpha"]!, line["strata/favours_depth"] is not null)
            )
        );
        Assert.True((bool)(await StrataCli.RunAsync("replay", run.Folder, "--verify", "--json")).Last["identical"]!);

        using var scratch = new Scratch();
        string[] fork = ["replay", run.Folder, "--step", "2", "--fork", scratch["fork"]];
        var forked = (await StrataCli.RunAsync([.. fork, "--method", "recommended"])).Succeeded();
        Assert.Contains("without what \"run set\" changed", forked.Errors);
        Assert.Contains("one-sided", File.ReadAllText(scratch["fork/recipe.hocon"]));
    }

    [Fact]
    public async Task Changes_need_the_token_even_on_loopback_and_hostile_text_stays_text_in_the_terminal()
    {
        using var run = new LiveRun(hostile: true);
        await run.StepsAsync(1);
        using var client = new HttpClient();
        async Task<HttpStatusCode> PostAsync(AdminCommand command, string? token = null, string? host = null)
        {
            using var request = new HttpRequestMessage(HttpMethod.Post, new Uri(run.Address, "admin"))
            {
                Content = new StringContent(
                    $$"""{"words": ["{{command.Palette}}", "{{command.Name}}"]}""",
                    Encoding.UTF8,
                    "text/plain"
                ),
                Headers = { Authorization = token is null ? null : new("Bearer", token), Host = host },
            };
            return (await client.SendAsync(request)).StatusCode;
        }

        var readers = AdminTable.Commands.Where(command => !command.Changes).ToList();
        Assert.Equal(
            ["status", "show", "tail", "show", "show", "regions", "region-stats"],
            readers.Select(command => command.Name)
        );
        foreach (var command in AdminTable.Commands)
            Assert.Equal(
                command.Changes ? HttpStatusCode.Unauthorized : HttpStatusCode.OK,
                await PostAsync(command, token: command.Name == "stop" ? "guess" : null)
            );
        Assert.Equal(HttpStatusCode.Forbidden, await PostAsync(readers[0], host: "rebound.example"));
        (await StrataCli.RunAsync("admin", "--url", $"{run.Address}", "run", "pause")).AssertRefused("token");
        Assert.Equal("running", (string)(await run.AdminJsonAsync("run status"))["state"]!);

        // Only some questions are hostile, and the run moves on, so each view is made to hold one.
        await run.AdminJsonAsync("run pause");
        var hostile = (await run.AdminAsync("rollouts tail --count 1000 --json")).Rows.First(row =>
            ((string)row["question"]!).Contains('\u001b')
        );
        CliResult[] views =
        [
            await run.AdminAsync($"rollouts show --step {hostile["step"]} --prompt {hostile["slot"]}"),
            await run.AdminAsync("rollouts tail --count 1000"),
            await StrataCli.RunAsync("replay", run.Folder, "--step", $"{hostile["step"]}", "--show"),
        ];
        foreach (var shown in views)
        {
            Assert.Contains(@"'>\x1b[2J", shown.Succeeded().Output);
            Assert.DoesNotContain('\u001b', shown.Output);
        }
        Assert.Contains(@"\x1b[2J", run.Process.Errors);
        Assert.DoesNotContain('\u001b', run.Process.Errors);
    }

    [Fact]
    public async Task Any_node_shows_the_cluster_and_a_node_that_is_told_to_leave_exits()
    {
        using var cluster = new LocalCluster(silenceSeconds: 15);
        cluster.AddTrain(100_000, "coordinator,learner,rollout");
        cluster.AddNode("extra", "rollout");
        await cluster.UntilAsync(() => cluster.Log("extra", "Reported").Count > 0);
        var extra = JsonNode.Parse(cluster["extra"].Output.Split('\n')[0])!;

        var nodes = (
            await StrataCli.RunAsync("admin", "--url", (string)extra["http"]!, "cluster", "show", "--json")
        ).Rows;
        Assert.Equal(
            new[] { cluster.Seed, (string)extra["listen"]! }.Order(),
            nodes.Select(node => (string)node["address"]!).Order()
        );
        Assert.All(nodes, node => Assert.NotNull(node["weights_version"]));
        Task<CliResult> AdminAsync(params string[] words) =>
            StrataCli.RunAsync(["admin", "--run", cluster.Run, .. words]);

        (await AdminAsync("cluster", "down", "-a", (string)extra["listen"]!)).Succeeded();
        await cluster.UntilAsync(() => cluster["extra"].Output.Split("hosting").Length > 2);
        (await AdminAsync("cluster", "leave", "-a", (string)extra["listen"]!)).Succeeded();
        (await cluster["extra"].ExitAsync(60)).Succeeded();
        await cluster.ProgressAsync();
        await cluster.AuditAsync();
    }

    [Theory]
    [InlineData("strata adm", "admin")]
    [InlineData("strata train qwen2.5-3b-", "qwen2.5-3b-instruct")]
    [InlineData("strata admin --run r run ro", "rollback")]
    public async Task The_shell_is_offered_what_may_come_next(string line, string offered) =>
        Assert.Contains(
            offered,
            (await StrataCli.RunAsync($"[suggest:{line.Length}]", line)).Output.Split(
                '\n',
                StringSplitOptions.TrimEntries
            )
        );
}
