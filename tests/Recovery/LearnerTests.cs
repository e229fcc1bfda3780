using Strata.Tests.Cluster;
using static Strata.Tests.Cluster.LocalCluster;

namespace Strata.Tests.Recovery;

public class LearnerTests
{
    [Fact]
    public async Task A_frozen_learner_that_wakes_after_a_rollback_leaves_its_successors_checkpoints_alone()
    {
        using var cluster = new LocalCluster(silenceSeconds: 4);
        cluster.AddTrain(1000, "coordinator,rollout", ["--set", "checkpoint.every=2"]);
        cluster.AddNode("first", "learner");
        await cluster.UntilAsync(() => cluster.Steps >= 3);
        cluster.AddNode("standby", "learner");
        await cluster.UntilAsync(() => cluster.IsHosting("standby"));
        await AdminAsync(cluster, "run pause");

        cluster["first"].Signal("STOP");
        await AdminAsync(cluster, "run rollback --step 2");
        await AdminAsync(cluster, "run resume");
        await cluster.UntilAsync(() => cluster.Steps >= 7);
        await AdminAsync(cluster, "run pause");
        await AdminAsync(cluster, "run checkpoint");
        var checkpoints = RunFolders.Checkpoints(cluster.Run);

        var before = cluster["first"].Output;
        cluster["first"].Signal("CONT");
        await cluster.UntilAsync(() => cluster["first"].Output != before && cluster.IsHosting("first"));
        Assert.Equal(checkpoints, RunFolders.Checkpoints(cluster.Run));
        Assert.Equal(
            checkpoints,
            (await RunFolders.StatusAsync(cluster.Run))!["checkpoints"]!.AsArray().Select(step => (int)step!).Order()
        );
        await cluster.AuditAsync();
    }

    [Fact]
    public async Task A_healthy_learner_keeps_its_weights_when_the_coordinator_restarts_and_saves_them_with_none()
    {
        using var cluster = new LocalCluster(silenceSeconds: 2);
        cluster.AddTrain(1000, "coordinator,rollout", ["--set", "checkpoint.every=1000"]);
        cluster.AddNode("learner", "learner");
        await cluster.UntilAsync(() => cluster.Steps >= 2);
        await AdminAsync(cluster, "run checkpoint");
        await cluster.ProgressAsync();

        // A learner that had to load its weights again would come upon this, and say so.
        cluster[Train].Kill();
        File.AppendAllText(
            Path.Combine(
                RunFolders.Checkpoint(cluster.Run, RunFolders.Checkpoints(cluster.Run)[^1]),
                "model.safetensors"
            ),
            "damage"
        );
        cluster.Restart(Train);
        await cluster.ProgressAsync();
        Assert.DoesNotContain("Passing over", cluster["learner"].Errors);
        Assert.Empty(cluster.Log("learner", "Recomputing"));

        cluster[Train].Kill();
        await cluster.UntilAsync(() => !cluster.IsHosting("learner"));
        cluster["learner"].Signal("TERM");
        var errors = (await cluster["learner"].ExitAsync()).Succeeded().Errors;
        var steps = (await StrataCli.RunAsync("replay", cluster.Run, "--json", "--journal", cluster.Database.Url))
            .Rows
            .Count;
        Assert.Equal(steps, RunFolders.Checkpoints(cluster.Run)[^1]);
        Assert.Contains($"newest checkpoint is of step {steps}", errors);
    }

    [Fact]
    public async Task A_standby_that_finds_the_restarted_coordinator_first_gives_way_to_the_learner_with_the_weights()
    {
        using var cluster = new LocalCluster(silenceSeconds: 3);
        cluster.AddTrain(1000, "coordinator,rollout", ["--set", "checkpoint.every=1000"]);
        cluster.AddNode("active", "learner");
        await cluster.UntilAsync(() => cluster.Steps >= 1);
        cluster.AddNode("standby", "learner");
        await cluster.UntilAsync(() => cluster.IsHosting("standby"));
        await cluster.ProgressAsync();

        cluster[Train].Kill();
        await cluster.UntilAsync(() => !cluster.IsHosting("active") && !cluster.IsHosting("standby"));
        var welcomes = cluster.Log("standby", "Welcome from").Count;
        cluster["active"].Signal("STOP");
        cluster.Restart(Train);
        await cluster.UntilAsync(() => cluster.Log("standby", "Welcome from").Count > welcomes);
        await Task.Delay(TimeSpan.FromSeconds(1));
        cluster["active"].Signal("CONT");

        await cluster.ProgressAsync();
        await cluster.UntilAsync(() => cluster.IsHosting("standby"));
        Assert.Empty(cluster.Log("standby", "Learning from"));
        Assert.Empty(cluster.Log("active", "Recomputing"));
    }

    [Fact]
    public async Task A_rollback_to_before_every_checkpoint_asks_a_person_first_shows_progress_and_deletes_them_last()
    {
        TestSetup.RequireSlowTests();
        TestSetup.Require(
            Tools.Run("script", "--version").ExitCode == 0,
            "util-linux's script, which gives a terminal, is not installed."
        );
        using var scratch = new Scratch();
        var run = scratch["run"];
        using var train = new StrataProcess([
            .. StrataCli.SmallDemo(run, 1000),
            "--set",
            "checkpoint.every=12",
            "--set",
            "checkpoint.keep=1",
        ]);
        await train.UntilAsync(() => StrataCli.StepsDone(run) >= 13);
        var steps = (int)(await StrataCli.RunAsync("admin", "--run", run, "run", "pause", "--json")).Last["step"]!;
        CliResult AtATerminal(string answer) =>
            Tools.Run(
                "sh",
                "-c",
                """(sleep 3; echo "$1") | STRATA="$2" RUN="$3" script -qec 'dotnet "$STRATA" admin --run "$RUN" run rollback --step 11' /dev/null""",
                "sh",
                answer,
                Path.Combine(AppContext.BaseDirectory, "strata.dll"),
                run
            );

        Assert.Matches("(?s)computes 11 updates again.*Nothing was changed", AtATerminal("n").Output);
        Assert.Equal(steps, StrataCli.StepsDone(run));

        var rollback = Task.Run(() => AtATerminal("y"));
        await train.UntilAsync(() =>
        {
            // Listing takes time, so one that finds none is believed only if the new checkpoint is still missing.
            Assert.True(
                RunFolders.Checkpoints(run).Count > 0 || RunFolders.Checkpoints(run).Count > 0,
                "The run has no checkpoint."
            );
            return RunFolders.Checkpoints(run) is [11];
        });
        Assert.Contains("computes steps 1 to 11 again", (await rollback).Output);
        Assert.Matches(@"recomputing step \d+ of 11", train.Errors);
    }

    private static async Task AdminAsync(LocalCluster cluster, string command) =>
        (await StrataCli.RunAsync(["admin", "--run", cluster.Run, .. command.Split(' ')])).Succeeded();
}
