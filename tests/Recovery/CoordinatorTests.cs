using System.Text.Json.Nodes;
using Strata.Tests.Cluster;
using static Strata.Tests.Cluster.LocalCluster;

namespace Strata.Tests.Recovery;

public class CoordinatorTests
{
    private static readonly string[] Others = ["second", "third"];

    [Fact]
    public async Task With_three_coordinators_the_run_outlives_train_and_a_new_train_can_only_join_it()
    {
        using var cluster = new LocalCluster(silenceSeconds: 12);
        string[] addresses = [cluster.Seed, $"127.0.0.1:{Tools.FreePort()}", $"127.0.0.1:{Tools.FreePort()}"];
        cluster.Common.AddRange(["--join", string.Join(',', addresses)]);
        cluster.AddTrain(100_000, "coordinator");
        await cluster.UntilAsync(() => cluster[Train].Errors.Contains("Waiting for a node"));
        cluster.AddNode("second", "coordinator,learner", listen: addresses[1]);
        cluster.AddNode("third", "coordinator,rollout", listen: addresses[2]);
        await cluster.UntilAsync(() => cluster.Steps >= 2 && Others.All(cluster.IsHosting));

        cluster[Train].Kill();
        await cluster.ProgressAsync();
        Assert.Equal("running", (string?)(await RunFolders.StatusAsync(cluster.Run))?["state"]);
        (
            await StrataCli.RunAsync([
                .. StrataCli.SmallDemo(cluster.Run, 100_000),
                "--journal",
                cluster.Database.SocketUrl,
            ])
        ).AssertRefused("still going", addresses[1], "run stop");

        // Silent for longer than a first seed waits before it founds a cluster.
        Array.ForEach(Others, name => cluster[name].Signal("STOP"));
        cluster.Restart(Train);
        await cluster.UntilAsync(() => cluster[Train].Errors.Contains("Joining the coordinators"));
        await Task.Delay(TimeSpan.FromSeconds(7));
        Assert.DoesNotContain("Waiting for a node", cluster[Train].Errors);
        Array.ForEach(Others, name => cluster[name].Signal("CONT"));
        await cluster.UntilAsync(() => cluster[Train].Errors.Contains("reward"));

        cluster[Train].Signal("TERM");
        Assert.Contains("The run goes on", (await cluster[Train].ExitAsync()).Errors);
        await cluster.ProgressAsync();

        (await StrataCli.RunAsync("admin", "--run", cluster.Run, "run", "stop")).Succeeded();
        await cluster.UntilAsync(() => !Others.Any(cluster.IsHosting));
        Assert.Equal(cluster.Steps, RunFolders.Checkpoints(cluster.Run)[^1]);
        // With no train, a coordinator node has written how the run ended.
        Assert.Contains("\"state\":\"stopped\"", File.ReadAllText(Path.Combine(cluster.Run, "status.json")));
        Assert.Contains("\"state\":\"stopped\"", File.ReadAllText(Path.Combine(cluster.Run, "report.html")));
        await cluster.AuditAsync();
    }

    [Fact]
    public async Task A_stranger_on_a_dead_members_port_ends_nobodys_actor_system_and_they_can_still_leave()
    {
        using var cluster = new LocalCluster(silenceSeconds: 10);
        foreach (var name in (string[])["ours", "theirs"])
            (await StrataCli.RunAsync("certs", "--out", cluster.Files[name])).Succeeded();
        string[] ours = ["--certs", cluster.Files["ours"]];
        cluster.AddTrain(100_000, "coordinator,learner,rollout", ours);
        cluster.AddNode("dying", "rollout", ours);
        cluster.AddNode("staying", "rollout", ours);
        await cluster.UntilAsync(() =>
            cluster.Steps >= 1 && cluster.IsHosting("dying") && cluster.IsHosting("staying")
        );
        var life = cluster["staying"].Output;

        cluster["dying"].Kill();
        var port = (string)JsonNode.Parse(cluster["dying"].Output.Split('\n')[0])!["listen"]!;
        using var stranger = new StrataProcess(["node", "--listen", port, "--certs", cluster.Files["theirs"]]);
        await cluster.UntilAsync(() => cluster.Log(Train, "TLS handshake failed").Count > 0);
        await cluster.ProgressAsync();
        Assert.DoesNotContain("put this node out", cluster[Train].Errors);
        Assert.Equal(life, cluster["staying"].Output);

        var staying = (string)JsonNode.Parse(life.Split('\n')[0])!["listen"]!;
        (
            await StrataCli.RunAsync(["admin", "--run", cluster.Run, .. ours, "cluster", "leave", "-a", staying])
        ).Succeeded();
        (await cluster["staying"].ExitAsync(60)).Succeeded();
        await cluster.AuditAsync();
    }
}
