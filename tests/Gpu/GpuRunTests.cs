using Strata.Tests.Cluster;

namespace Strata.Tests.Gpu;

/// <summary>The unchanged program under <see cref="PretendCuda"/>.</summary>
public sealed class GpuRunTests : IDisposable
{
    private readonly Scratch scratch = new();

    private string Run => scratch["run"];

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Eight_devices_train_evaluate_save_and_resume_and_one_replays_them()
    {
        TestSetup.RequireSlowTests();
        var questions = File.ReadLines(Strata.Host.Inputs.DemoFiles.PathOf("eval.jsonl")).Take(24);
        string[] Train(int steps, string devices) =>
            [
                .. StrataCli.SmallDemo(Run, steps),
                .. StrataCli.Set("train.prompts=12", "train.samples=4", "model.precision=bf16", "sampling.top-p=0.9"),
                .. StrataCli.Set(
                    $"data.eval=[\"{scratch.Write("eval.jsonl", string.Join('\n', questions))}\"]",
                    "eval.sample=4",
                    "memory.recompute-activations=true"
                ),
                "--devices",
                devices,
            ];
        var trained = await PretendCuda.RunAsync(Train(2, "cuda:0-7"), "PRETEND_CUDA_MIB=400");
        Assert.Equal(8, (int)trained.Last["ranks"]!);
        Assert.All(PretendCuda.PeakBytes(trained), bytes => Assert.InRange(bytes, 4 << 20, 400 << 20));

        var resumed = await PretendCuda.RunAsync(Train(3, "cuda:5,cuda:2"));
        Assert.Equal(
            [2, 5],
            PretendCuda.PeakBytes(resumed).Index().Where(gpu => gpu.Item > 0).Select(gpu => gpu.Index)
        );
        Assert.All(StrataCli.Metrics(Run), step => Assert.Equal(0, (int)step["env/failed_episodes"]!));
        var verified = await PretendCuda.RunAsync(["replay", Run, "--verify", "--device", "cuda:1", "--json"]);
        Assert.True((bool)verified.Last["identical"]!);
    }

    [Fact]
    public async Task Ppo_with_adapters_trains_and_merges_and_sft_and_eval_take_the_result()
    {
        TestSetup.RequireSlowTests();
        string[] two = ["--devices", "cuda:1-2"];
        string[] ppo =
        [
            .. StrataCli.Set("advantage.estimator=gae", "lora.rank=2", "train.mini-batch=2", "train.staleness=1"),
        ];
        (await PretendCuda.RunAsync([.. StrataCli.SmallDemo(Run, 2), .. ppo, .. two])).Succeeded();

        var model = Path.Combine(Run, "model");
        var taught = await PretendCuda.RunAsync([
            "sft",
            "demo",
            "--model",
            model,
            "--steps",
            "2",
            "--out",
            scratch["sft"],
            "--json",
            .. two,
        ]);
        Assert.True((double)taught.Last["loss_after"]! < (double)taught.Last["loss_before"]!);
        var scored = await PretendCuda.RunAsync([
            "eval",
            "--model",
            model,
            "--questions",
            "demo:eval.jsonl",
            "--limit",
            "20",
            "--json",
            .. two,
        ]);
        Assert.Contains(scored.Rows, source => (double)source["em"]! > 0.9);
    }

    [Fact]
    public async Task The_self_test_proves_eight_devices()
    {
        TestSetup.RequireSlowTests();
        var checks = (await PretendCuda.RunAsync(["doctor", "--self-test", "--devices", "all", "--json"])).Rows;
        Assert.All(checks, check => Assert.True((bool)check["ok"]!));
        string Detail(string name) => (string)checks.Single(check => (string)check["check"]! == name)["detail"]!;
        Assert.Contains("repeats bit for bit", Detail("gradient"));
        Assert.Contains("NCCL is there", Detail("exchange"));
        Assert.Contains("on 8 ranks", Detail("training"));
    }

    [Fact]
    public async Task The_budget_is_the_free_memory_and_the_cache_shrinks_to_fit_it()
    {
        string[] train = [.. StrataCli.SmallDemo(Run, 1), "--device", "cuda"];
        var refused = await PretendCuda.RunAsync(train, "PRETEND_CUDA_MIB=1000", "PRETEND_CUDA_TAKEN_MIB=990");
        refused.AssertRefused("cuda:0", "10.0 MiB free", "retriever");
        Assert.False(Directory.Exists(Run));

        var fitted = await PretendCuda.RunAsync(train, "PRETEND_CUDA_MIB=1000", "PRETEND_CUDA_TAKEN_MIB=960");
        Assert.Matches(
            "micro-batches of 384 tokens and a cache of ([1-9],)?[0-9]{3} tokens",
            fitted.Succeeded().Errors
        );
    }

    [Fact]
    public async Task A_micro_batch_that_does_not_fit_fails_before_any_episode_and_names_the_settings()
    {
        string[] train =
        [
            .. StrataCli.SmallDemo(Run, 1),
            "--devices",
            "cuda:0-1",
            .. StrataCli.Set("memory.limit-gib=80"),
        ];
        var failed = await PretendCuda.RunAsync(train, "PRETEND_CUDA_MIB=24");
        Assert.Equal(1, failed.ExitCode);
        Assert.Contains("ran out of memory while learning. Lower memory.micro-batch-tokens", failed.Errors);
        Assert.DoesNotContain("frame #", failed.Errors);
        var journal = new Strata.Actors.Journal.JournalReader(
            Strata.Actors.Journal.JournalLocation.Sqlite(Path.Combine(Run, "journal.db")),
            Strata.Host.Running.Folders.RunRecord.Read(Path.Combine(Run, "run.hocon")).Id,
            warn: _ => { }
        );
        Assert.Null(await journal.PromptAsync(step: 1, slot: 0));
    }

    [Theory]
    [InlineData("PRETEND_NCCL_WORKS=1", "NCCL")]
    [InlineData("PRETEND_NCCL_BROKEN=1", "Gloo")]
    public async Task Learner_nodes_use_NCCL_if_it_passes_the_trial_and_a_rollout_node_uses_all_its_devices(
        string nccl,
        string engine
    )
    {
        using var cluster = new LocalCluster(silenceSeconds: 4);
        var wrapper = PretendCuda.Wrapper(nccl, $"PRETEND_NCCL_FOLDER={scratch.Root}");
        string[] small = [.. StrataCli.Set("memory.micro-batch-tokens=512", "train.samples=4", "train.prompts=8")];
        cluster.AddTrain(
            1_000_000,
            "coordinator,learner",
            [.. small, "--devices", "cuda:0-1", "--learner-nodes", "2"],
            wrapper
        );
        cluster.AddNode("learner", "learner", ["--devices", "cuda:2-3"], wrapper: wrapper);
        cluster.AddNode("rollout", "rollout", ["--devices", "cuda:6-7"], wrapper: wrapper);
        await cluster.UntilAsync(() => cluster.Steps >= 3);
        Assert.Contains($"4 ranks on 2 of 2 nodes, which exchange over {engine}", cluster[LocalCluster.Train].Errors);
        Assert.Equal(engine == "Gloo", cluster[LocalCluster.Train].Errors.Contains("trial exchange over NCCL failed"));

        if (engine == "NCCL")
        {
            // Nothing tells NCCL that a peer has died: the survivors must abort it themselves.
            cluster["learner"].Kill();
            await cluster.UntilAsync(() => (int)StrataCli.Metrics(cluster.Run)[^1]["ranks/count"]! == 2);
        }
        cluster["rollout"].Signal("TERM");
        var rollouts = await cluster["rollout"].ExitAsync();
        Assert.All(PretendCuda.PeakBytes(rollouts)[6..], bytes => Assert.True(bytes > 1 << 20));
        // A GPU cuts these small micro-batches in other places than a CPU does, which changes the bits.
        await cluster.AuditAsync(replay => PretendCuda.RunAsync([.. replay, "--device", "cuda:0"]));
        Assert.All(cluster.Names, name => PretendCuda.AssertNoViolation(cluster[name].Errors));
    }

    [Fact]
    public async Task Another_nodes_want_of_memory_stops_the_run_with_the_cause_and_is_not_taken_for_a_lost_rank()
    {
        using var cluster = new LocalCluster(silenceSeconds: 10);
        string[] twoNodes = ["--learner-nodes", "2", .. StrataCli.Set("learner.exchange=gloo", "memory.limit-gib=80")];
        cluster.AddTrain(2, "coordinator,learner,rollout", twoNodes, PretendCuda.Wrapper());
        cluster.AddNode("small", "learner", wrapper: PretendCuda.Wrapper("PRETEND_CUDA_MIB=24"));
        var failed = await cluster[LocalCluster.Train].ExitAsync(seconds: 90);
        Assert.Equal(1, failed.ExitCode);
        Assert.Matches(@"On 127\.0\.0\.1:\d+: cuda:0 ran out of memory while learning", failed.Errors);
        Assert.DoesNotContain("lost a rank", failed.Errors);
    }
}
