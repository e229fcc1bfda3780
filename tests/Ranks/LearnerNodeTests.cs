using System.Diagnostics;
using Strata.Tests.Cluster;
using static Strata.Tests.Cluster.LocalCluster;

namespace Strata.Tests.Ranks;

/// <summary>A learner whose ranks are real processes, over real Gloo.</summary>
public sealed class LearnerNodeTests
{
    private static readonly string[] TwoNodes = ["--learner-nodes", "2"];
    private static readonly string[] Learners = ["a", "b", "c"];

    [Fact]
    public async Task Two_learner_processes_make_the_weights_of_two_ranks_in_one_and_one_device_replays_them()
    {
        using var cluster = new LocalCluster(silenceSeconds: 10);
        string[] demo = [.. StrataCli.SmallDemo(cluster.Run), "--listen", cluster.Seed];
        using var train = new StrataProcess([.. demo, .. TwoNodes, .. cluster.Common]);
        cluster.AddNode("second", "learner,rollout");

        var result = await train.ExitAsync();
        Assert.Contains("2 ranks on 2 of 2 nodes, which exchange over Gloo", result.Errors);
        Assert.Equal(2, (int)result.Last["ranks"]!);
        // ManyDeviceTests has those two ranks learn the whole demo.
        string[] inOneProcess = [.. StrataCli.SmallDemo(cluster.Files["one"]), "--devices", "cpu,cpu"];
        var expected = await StrataCli.RunAsync([.. inOneProcess, "--set", "threads=1"]);
        Assert.Equal((string)expected.Last["weights_sha256"]!, (string)result.Last["weights_sha256"]!);
        Assert.All(StrataCli.Metrics(cluster.Run), step => Assert.Equal(2, (int)step["ranks/count"]!));
        var (verdict, _) = await RunFolders.VerifyAsync(cluster.Run, "--journal", cluster.Database.Url);
        Assert.True((bool)verdict["identical"]!);
    }

    [Fact]
    public async Task A_rank_that_dies_or_freezes_in_an_exchange_or_a_checkpoint_is_replaced_and_the_journal_verifies()
    {
        using var cluster = new LocalCluster(silenceSeconds: 2);
        using var audit = new RunningAudit(cluster);
        var tripwires = Learners.ToDictionary(name => name, name => new Tripwire(cluster.Files[$"tripwire-{name}"]));
        string[] small = ["--set", "train.samples=4", "--set", "checkpoint.every=4"];
        cluster.AddTrain(1_000_000, "coordinator,rollout", [.. small, .. TwoNodes]);
        // The oldest learner node is the active one, and the next its second rank.
        var byAge = new List<string>();
        foreach (var name in Learners)
        {
            cluster.AddNode(name, "learner,rollout", wrapper: tripwires[name].Wrapper);
            await cluster.UntilAsync(() => cluster.IsHosting(name));
            byAge.Add(name);
        }
        await cluster.ProgressAsync();

        (int Rank, string Place, string Signal)[] faults =
        [
            (1, "exchange", "KILL"),
            (1, "exchange", "STOP"),
            (1, "checkpoint", "KILL"),
            (1, "checkpoint", "STOP"),
            (0, "exchange", "KILL"),
            (0, "checkpoint", "STOP"),
        ];
        foreach (var (rank, place, signal) in faults)
        {
            var victim = byAge[rank];
            tripwires[victim].Arm(place, signal);
            await cluster.UntilAsync(() => tripwires[victim].HasGoneOff, seconds: 60);
            var clock = Stopwatch.StartNew();
            await cluster.ProgressAsync();
            TestContext.Current.TestOutputHelper!.WriteLine(
                $"{signal} of rank {rank} in the {place}: five more steps after {clock.Elapsed.TotalSeconds:0.0} s"
            );
            Assert.Equal(2, RanksOfLastStep(cluster));

            await cluster.WhilePausedAsync(async () =>
            {
                await ReviveAsync(cluster, victim, signal);
                await audit.CatchUpAsync();
            });
            byAge.Remove(victim);
            byAge.Add(victim);
            AssertCheckpointsAreWhole(cluster);
        }

        // With no standby left, the run goes on with fewer ranks, and takes in a node that comes back.
        cluster[byAge[2]].Kill();
        cluster[byAge[1]].Kill();
        await cluster.UntilAsync(() => RanksOfLastStep(cluster) == 1);
        cluster.Restart(byAge[1]);
        await cluster.UntilAsync(() => RanksOfLastStep(cluster) == 2);

        // A rank that is asked to leave stays until there is a checkpoint, so nothing has to be computed again.
        var recomputed = cluster.Log(byAge[0], "Recomputing step").Count;
        cluster[byAge[1]].Signal("TERM");
        (await cluster[byAge[1]].ExitAsync()).Succeeded();
        await cluster.UntilAsync(() => RanksOfLastStep(cluster) == 1);
        Assert.Equal(recomputed, cluster.Log(byAge[0], "Recomputing step").Count);
        await cluster.AuditAsync();
    }

    [Fact]
    public async Task With_staleness_the_ranks_outlast_a_restart_of_the_coordinator_and_a_crash_of_the_database()
    {
        using var cluster = new LocalCluster(silenceSeconds: 2);
        cluster.AddTrain(
            1_000_000,
            "coordinator",
            [.. TwoNodes, "--set", "train.staleness=1", "--set", "train.samples=4"]
        );
        Array.ForEach(Learners[..2], name => cluster.AddNode(name, "learner,rollout"));
        await cluster.ProgressAsync();

        cluster.Restart(Train);
        await cluster.ProgressAsync();
        cluster.Database.Crash();
        cluster.Database.Start();
        await cluster.ProgressAsync();
        await cluster.UntilAsync(() => RanksOfLastStep(cluster) == 2);
        await cluster.AuditAsync();
    }

    [Fact]
    public async Task When_every_process_is_signalled_at_once_the_ranks_still_save_together()
    {
        using var cluster = new LocalCluster(silenceSeconds: 10);
        cluster.AddTrain(1_000_000, "coordinator,learner,rollout", [.. TwoNodes, "--set", "checkpoint.every=1000"]);
        cluster.AddNode("second", "learner,rollout", ["--devices", "cpu,cpu"]);
        await cluster.ProgressAsync();
        Assert.Equal(3, RanksOfLastStep(cluster));

        cluster["second"].Signal("USR1");
        cluster[Train].Signal("USR1");
        await cluster["second"].ExitAsync(seconds: 60);
        await cluster.AuditAsync();
        Assert.Equal(cluster.Steps, RunFolders.Checkpoints(cluster.Run)[^1]);
    }

    [Fact]
    public void The_exchange_stays_on_loopback_unless_it_is_allowed_beyond()
    {
        static Strata.Host.Settings.Security.Protection With(bool allowed) => new("", insecure: true, allowed);
        var beyond = new Strata.Host.Settings.Security.HostPort("192.0.2.1", 7100);
        With(allowed: false).AllowExchange(new("127.0.0.1", 7100));
        With(allowed: true).AllowExchange(beyond);
        var refusal = Assert.Throws<InvalidDataException>(() => With(allowed: false).AllowExchange(beyond));
        Assert.Contains("--insecure-exchange", refusal.Message);
    }

    private static int RanksOfLastStep(LocalCluster cluster) =>
        (int?)StrataCli.Metrics(cluster.Run)[^1]["ranks/count"] ?? 1;

    private static async Task ReviveAsync(LocalCluster cluster, string name, string signal)
    {
        int TimesHosted() => cluster[name].Output.Split("hosting").Length - 1;
        if (signal == "KILL")
            cluster.Restart(name);
        var before = TimesHosted();
        cluster[name].Signal("CONT");
        await cluster.UntilAsync(() => TimesHosted() > before);
    }

    private static void AssertCheckpointsAreWhole(LocalCluster cluster)
    {
        foreach (
            var folder in RunFolders.Checkpoints(cluster.Run).Select(step => RunFolders.Checkpoint(cluster.Run, step))
        )
        {
            var damage = Record.Exception(() => Strata.Model.Learning.Checkpoint.Verify(folder));
            // The run goes on, and may have removed it meanwhile.
            Assert.True(damage is null || !Directory.Exists(folder), $"{damage}");
        }
    }
}
