using System.Globalization;
using System.Text.RegularExpressions;
using Strata.Tests.Cluster;
using static Strata.Tests.Cluster.LocalCluster;

namespace Strata.Tests.Recovery;

public sealed class StoppingTests : IDisposable
{
    /// <summary>
    /// With advantages over the whole batch, all of the gradient comes after the last episode, and takes a while.
    /// </summary>
    private static readonly string[] LongUpdates =
    [
        "--set",
        "train.prompts=48",
        "--set",
        "advantage.global-scope=batch",
        "--set",
        "threads=1",
        "--set",
        "checkpoint.every=1000",
    ];

    private readonly Scratch scratch;

    public StoppingTests()
    {
        TestSetup.RequireSlowTests();
        scratch = new Scratch();
    }

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("TERM", "learner", "rollout", Train)]
    [InlineData("USR1", Train, "rollout", "learner")]
    public async Task A_signal_to_every_process_during_an_update_ends_each_with_a_checkpoint(
        string signal,
        params string[] order
    )
    {
        using var cluster = new LocalCluster(silenceSeconds: 15);
        cluster.AddTrain(1000, "coordinator", LongUpdates);
        cluster.AddNode("learner", "learner");
        cluster.AddNode("rollout", "rollout");
        await cluster.UntilAsync(() => cluster.Steps >= 1);
        await RunFolders.UntilStatusAsync(cluster.Run, "activity", "updating");

        // Slurm follows its warning with SIGTERM, and a wrapper script often passes a signal on a second time.
        foreach (var name in order)
            cluster[name].Signal(signal);
        await Task.Delay(100);
        cluster[Train].Signal("TERM");

        var ends = await Task.WhenAll(order.Select(name => cluster[name].ExitAsync(seconds: 110)));
        Assert.Equal(order.Select(name => name == Train ? 1 : 0), ends.Select(end => end.ExitCode));
        Assert.Equal([cluster.Steps], RunFolders.Checkpoints(cluster.Run));
        Assert.Contains(
            $"{cluster.Steps} of 1000 steps are done. The checkpoint of step {cluster.Steps} is saved.",
            cluster[Train].Errors
        );
        await cluster.AuditAsync();
    }

    [Theory]
    [InlineData("updating")]
    [InlineData("evaluating")]
    public async Task After_a_stop_every_count_of_steps_agrees_and_no_step_gets_a_false_speed(string activity)
    {
        var run = scratch["run"];
        string[] command =
        [
            .. StrataCli.SmallDemo(run, 3),
            .. LongUpdates,
            "--set",
            "data.eval=[demo:eval.jsonl]",
            "--set",
            "eval.every=1",
        ];
        int said;
        using (var first = new StrataProcess(command))
        {
            await first.UntilAsync(() => StrataCli.StepsDone(run) >= 1);
            await RunFolders.UntilStatusAsync(run, "activity", activity);
            first.Signal("TERM");
            said = int.Parse(
                Regex.Match((await first.ExitAsync()).Errors, @"(\d+) of 3 steps are done").Groups[1].Value,
                CultureInfo.InvariantCulture
            );
        }
        Assert.Equal(said, (int)(await RunFolders.StatusAsync(run))!["step"]!);
        Assert.Equal(said, (await StrataCli.RunAsync("replay", run, "--json")).Rows.Count);
        RunFolders.AssertEachStepLoggedOnce(run, said);

        (await StrataCli.RunAsync(command)).Succeeded();
        var metrics = StrataCli.Metrics(run);
        Assert.All(metrics, line => Assert.NotNull(line["val/test_score/1-hop"]));
        Assert.True((double)metrics[0]["tokens/per_second"]! > 0);
        Assert.All(metrics.Skip(said).Take(1), resumed => Assert.Null(resumed["tokens/per_second"]));
    }

    [Fact]
    public async Task With_the_database_away_a_checkpoint_is_still_saved_and_the_resume_uses_it()
    {
        using var database = new Postgres();
        var run = scratch["run"];
        string[] command =
        [
            .. StrataCli.SmallDemo(run, 1000),
            "--journal",
            database.Url,
            "--set",
            "checkpoint.every=1000",
        ];
        using var first = new StrataProcess(command);
        await first.UntilAsync(() => StrataCli.StepsDone(run) >= 2);
        var steps = (int)(await StrataCli.RunAsync("admin", "--run", run, "run", "pause", "--json")).Last["step"]!;
        database.Crash();
        first.Signal("TERM");
        Assert.Contains($"The checkpoint of step {steps} is saved", (await first.ExitAsync(seconds: 110)).Errors);

        database.Start();
        using var second = new StrataProcess(command);
        await RunFolders.UntilStatusAsync(run, "state", "paused");
        Assert.DoesNotMatch("Passing over|recomputing", second.Errors);
    }

    [Fact]
    public async Task A_learner_that_hangs_does_not_hold_up_the_stop_and_no_checkpoint_is_claimed()
    {
        using var cluster = new LocalCluster(silenceSeconds: 600);
        cluster.AddTrain(
            1000,
            "coordinator,rollout",
            ["--set", "checkpoint.every=1000", "--set", "checkpoint.stop-seconds=2"]
        );
        cluster.AddNode("learner", "learner");
        await cluster.UntilAsync(() => cluster.Steps >= 2);
        cluster["learner"].Signal("STOP");
        cluster[Train].Signal("TERM");
        var stopped = await cluster[Train].ExitAsync(seconds: 60);
        Assert.Equal(1, stopped.ExitCode);
        Assert.Contains("No checkpoint could be saved", stopped.Errors);
    }

    [Fact]
    public async Task A_step_of_several_updates_that_outlasts_the_limit_is_cut_off()
    {
        var run = scratch["run"];
        string[] slow =
        [
            "train.prompts=64",
            "train.mini-batch=1",
            "memory.micro-batch-tokens=1",
            "checkpoint.stop-seconds=1",
        ];
        var model = scratch.CopyFolder(TinyModels.Starter.Path, "model");
        var config = System.Text.Json.Nodes.JsonNode.Parse(File.ReadAllText(Path.Combine(model, "config.json")))!;
        (config["hidden_size"], config["intermediate_size"]) = (1024, 8192);
        scratch.Write("model/config.json", config.ToJsonString());
        slow = [.. slow, "model.random-weights=true", "episode.max-turns=0", "episode.turn-tokens=1", "threads=1"];
        using var train = new StrataProcess([.. StrataCli.SmallDemo(run), "--model", model, .. StrataCli.Set(slow)]);
        await train.UntilAsync(() => File.Exists(Path.Combine(run, "metrics.jsonl")));
        await RunFolders.UntilStatusAsync(run, "activity", "updating");
        await Task.Delay(TimeSpan.FromSeconds(1));

        train.Signal("TERM");
        var stopped = await train.ExitAsync(seconds: 60);
        Assert.Equal(1, stopped.ExitCode);
        Assert.Contains("checkpoint.stop-seconds ran out. 0 of 3 steps are done.", stopped.Errors);
    }
}
