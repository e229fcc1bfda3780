using System.Diagnostics;
using System.Globalization;
using static Strata.Tests.Cluster.LocalCluster;

namespace Strata.Tests.Cluster;

/// <summary>
/// Faults on real processes. STRATA_FAULTS says how many for each staleness; by default, each kind once.
/// </summary>
public sealed class FaultTests
{
    private static readonly string[] Learners = ["learner-a", "learner-b"];
    private static readonly string[] Rollouts = ["rollout-a", "rollout-b", "rollout-c"];
    private static readonly string[] Small = ["--set", "train.samples=4", "--set", "checkpoint.every=5"];
    private readonly Random random = new(4);

    [Theory]
    [InlineData(0)]
    [InlineData(2)]
    public async Task After_every_fault_the_run_goes_on_and_its_journal_verifies(int staleness)
    {
        using var cluster = new LocalCluster(silenceSeconds: 2);
        using var audit = new RunningAudit(cluster);
        cluster.AddTrain(1_000_000, "coordinator", [.. Small, "--set", $"train.staleness={staleness}"]);
        Array.ForEach(Learners, name => cluster.AddNode(name, "learner"));
        Array.ForEach(Rollouts, name => cluster.AddNode(name, "rollout"));
        await cluster.UntilAsync(() => cluster.Steps > 10);

        (string Name, Func<LocalCluster, Task> Strike)[] kinds =
        [
            ("a rollout node dies", c => SurviveAsync(c, Rollouts[random.Next(3)])),
            ("two of three rollout nodes die", c => SurviveAsync(c, [.. Rollouts.OrderBy(_ => random.Next()).Take(2)])),
            ("the learner dies", c => SurviveAsync(c, ActiveLearner(c))),
            ("the learner freezes, then wakes", c => FreezeAsync(c, c[ActiveLearner(c)])),
            ("the learner freezes inside a checkpoint", FreezeWhileSavingAsync),
            ("the learner freezes inside a write", c => FreezeWhileWritingAsync(c, [ActiveLearner(c)])),
            ("a rollout node freezes inside a write", c => FreezeWhileWritingAsync(c, Rollouts)),
            ("both learners die, checkpoint damaged", DamageCheckpointAsync),
            ("the coordinator dies", c => RestartAsync(c, [Train])),
            ("every process dies", c => RestartAsync(c, [.. c.Names])),
            ("the database crashes", CrashDatabaseAsync),
        ];
        var count = int.Parse(
            Environment.GetEnvironmentVariable("STRATA_FAULTS") ?? $"{kinds.Length}",
            CultureInfo.InvariantCulture
        );
        var times = new List<(string Name, double Seconds)>();
        foreach (
            var (name, strike) in Enumerable
                .Range(0, count)
                .SelectMany(_ => kinds.OrderBy(_ => random.Next()).ToList())
                .Take(count)
        )
        {
            await cluster.WhilePausedAsync(async () =>
            {
                await audit.CatchUpAsync();
                await cluster.UntilAsync(() => Learners.Concat(Rollouts).All(cluster.IsHosting));
            });
            await Task.Delay(random.Next(300));
            var clock = Stopwatch.StartNew();
            await strike(cluster);
            times.Add((name, clock.Elapsed.TotalSeconds));
            Report($"{times.Count}. {name}: {times[^1].Seconds:0.0} s, step {cluster.Steps}");
        }
        await cluster.WhilePausedAsync(audit.CatchUpAsync);

        foreach (var kind in times.GroupBy(time => time.Name, time => time.Seconds))
            Report(
                $"{kind.Key}: {kind.Count()} times, median {kind.Order().ElementAt(kind.Count() / 2):0.0} s, longest "
                    + $"{kind.Max():0.0} s"
            );
        await cluster.AuditAsync();
        Assert.All(StrataCli.Metrics(cluster.Run), step => Assert.InRange((int)step["actor/staleness"]!, 0, staleness));
    }

    [Fact]
    public async Task A_full_disk_stops_the_run_with_the_cause_and_it_resumes_whole()
    {
        using var cluster = new LocalCluster();
        TestSetup.Require(
            Tools
                .Run("mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", Directory.CreateDirectory(cluster.Run).FullName)
                .ExitCode == 0,
            "Mounting a small disk needs root on Linux."
        );
        try
        {
            cluster.AddTrain(1_000_000, "coordinator,rollout", Small);
            cluster.AddNode("learner", "learner");
            await cluster.UntilAsync(() => cluster.Steps > 6);
            Tools.Run("dd", "if=/dev/zero", $"of={cluster.Run}/filler", "bs=64k", "count=1000");

            var stopped = await cluster[Train].ExitAsync();
            Assert.Equal(1, stopped.ExitCode);
            Assert.Contains("No space left on device", stopped.Errors);
            File.Delete($"{cluster.Run}/filler");
            await RestartAsync(cluster, [Train]);
            await cluster.AuditAsync();
        }
        finally
        {
            Tools.Run("umount", "--lazy", cluster.Run);
        }
    }

    [Fact]
    public async Task A_learner_cut_off_by_a_partition_is_replaced_though_it_still_reaches_the_database()
    {
        using var cluster = new LocalCluster(NetworkPair.Near, silenceSeconds: 2);
        using var network = new NetworkPair();
        (await StrataCli.RunAsync("certs", "--out", cluster.Files["certs"])).Succeeded();
        cluster.Common.AddRange(["--certs", cluster.Files["certs"]]);
        cluster.AddTrain(1_000_000, "coordinator", Small, network.InNear);
        cluster.AddNode("far", "learner,rollout", host: NetworkPair.Far, wrapper: network.InFar);
        await cluster.ProgressAsync();
        cluster.AddNode("near", "learner,rollout", host: NetworkPair.Near, wrapper: network.InNear);
        await cluster.UntilAsync(() => cluster.Log("near", "Reported").Count > 0);
        Assert.Empty(cluster.Log("near", "Learning from"));

        network.Cut();
        await cluster.ProgressAsync();
        await cluster.UntilAsync(() => cluster.Log("near", "Learning from").Count > 0 && !cluster.IsHosting("far"));
        var before = cluster.Log("far", "Reported").Count;
        network.Heal();
        await cluster.UntilAsync(() => cluster.Log("far", "Reported").Count > before);
        Assert.DoesNotContain("put this node out", cluster[Train].Errors);
        await cluster.AuditAsync();
    }

    private static void Report(string line) => TestContext.Current.TestOutputHelper!.WriteLine(line);

    private static string ActiveLearner(LocalCluster cluster) =>
        Learners.MaxBy(name => cluster.Log(name, "Journaled version").Max(line => (string?)line["@t"]))!;

    /// <summary>The run must go on without these, and with no other process leaving the cluster.</summary>
    private static async Task SurviveAsync(LocalCluster cluster, params string[] victims)
    {
        var lives = Learners.Concat(Rollouts).Except(victims).ToDictionary(name => name, name => cluster[name].Output);
        Array.ForEach(victims, name => cluster[name].Kill());
        await cluster.ProgressAsync();
        Assert.All(lives, life => Assert.Equal(life.Value, cluster[life.Key].Output));
        cluster.Restart(victims);
    }

    private static async Task RestartAsync(LocalCluster cluster, string[] victims)
    {
        Array.ForEach(victims, name => cluster[name].Kill());
        cluster.Restart(victims);
        await cluster.ProgressAsync();
    }

    private static async Task FreezeAsync(LocalCluster cluster, StrataProcess frozen)
    {
        var before = frozen.Output;
        frozen.Signal("STOP");
        await cluster.ProgressAsync();
        frozen.Signal("CONT");
        await cluster.UntilAsync(() => frozen.Output != before);
        await cluster.ProgressAsync();
    }

    /// <summary>
    /// It wakes with a checkpoint half written or half pruned, in the folder that its successor now uses.
    /// </summary>
    private static async Task FreezeWhileSavingAsync(LocalCluster cluster)
    {
        var folder = Path.Combine(cluster.Run, "checkpoints");
        var leftovers = Directory.GetDirectories(folder, "*.partial");
        bool IsSaving() => Directory.GetDirectories(folder, "*.partial").Except(leftovers).Any();
        var learner = cluster[ActiveLearner(cluster)];
        await cluster.UntilAsync(() =>
        {
            if (!SpinWait.SpinUntil(IsSaving, TimeSpan.FromSeconds(1)))
                return false;
            learner.Signal("STOP");
            if (IsSaving())
                return true;
            learner.Signal("CONT");
            return false;
        });
        await FreezeAsync(cluster, learner);
    }

    /// <summary>Its successor must write the very sequence number that it has inserted and not committed.</summary>
    private static async Task FreezeWhileWritingAsync(LocalCluster cluster, string[] candidates)
    {
        StrataProcess writer;
        using (var held = new HeldWrites(cluster.Database, candidates))
        {
            await cluster.UntilAsync(() => held.Writer is not null);
            writer = cluster[held.Writer!];
            writer.Signal("STOP");
        }
        await FreezeAsync(cluster, writer);
    }

    private static async Task DamageCheckpointAsync(LocalCluster cluster)
    {
        Array.ForEach(Learners, name => cluster[name].Kill());
        var newest = Directory
            .GetDirectories(Path.Combine(cluster.Run, "checkpoints"))
            .Where(path => !Path.HasExtension(path))
            .Max()!;
        using (var file = File.OpenWrite(Path.Combine(newest, "model.safetensors")))
        {
            file.Position = file.Length / 2;
            file.Write("damage"u8);
        }
        await RestartAsync(cluster, Learners);
        Assert.Contains(Learners, name =>
            cluster[name].Errors.Contains("Passing over the checkpoint", StringComparison.Ordinal)
        );
    }

    private static async Task CrashDatabaseAsync(LocalCluster cluster)
    {
        // Whichever node meets the outage, the terminal that the user watches must say so.
        int Warnings() => cluster[Train].Errors.Split("Waiting for the journal").Length;
        var before = Warnings();
        cluster.Database.Crash();
        await cluster.UntilAsync(() => Warnings() > before);
        cluster.Database.Start();
        await cluster.ProgressAsync();
    }
}
