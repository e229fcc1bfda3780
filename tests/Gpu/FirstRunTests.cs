using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Text;
using Strata.Actors.Journal;
using Strata.Actors.Ranks;
using Strata.Host.Running.Folders;
using Strata.Host.Running.Sizing;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Recipes;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Tests.Gpu;

/// <summary>What would otherwise go wrong only at a real size.</summary>
public sealed class FirstRunTests : IDisposable
{
    private static readonly ModelConfig Qwen7B = new()
    {
        Family = "qwen2",
        Vocabulary = 152_064,
        Width = 3584,
        FeedForwardWidth = 18_944,
        Layers = 28,
        Heads = 28,
        KvHeads = 4,
        HeadSize = 128,
        MaxPositions = 131_072,
        QkvBias = true,
    };

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void By_the_estimate_Qwen_7B_trains_in_full_on_eight_80_GB_devices_beside_a_retriever_on_four_by_layer_and_not_on_two()
    {
        if (!PretendCuda.IsHere)
        {
            // An H100 has 81,559 MiB. Search-R1's retriever holds about 30 GiB across eight.
            PretendCuda.RunThisTest(["PRETEND_CUDA_MIB=81559", "PRETEND_CUDA_TAKEN_MIB=4400"]);
            return;
        }
        Assert.Equal(7_615_616_512, Qwen7B.Parameters);
        var settings = Recipes.Settings("qwen2.5-7b");
        using var eight = settings.Device.Open();
        var sized = new MemoryPlan(Qwen7B, eight, learns: true, generates: true).Fit(settings);
        Assert.InRange(sized.Memory.Engine.Slots(Qwen7B, Precision.Bf16), 100, 256);
        Assert.False(sized.Memory.Learner.ShardsByLayer);

        using var four = DeviceSet.Open("cuda:0-3");
        var onFour = new MemoryPlan(Qwen7B, four, learns: true, generates: true);
        Assert.True(onFour.Fit(settings).Memory.Learner.ShardsByLayer);
        var unsharded = Recipes.Settings("qwen2.5-7b", "memory.shard-by-layer=false");
        Assert.Contains(
            "shard-by-layer=true saves",
            Assert.Throws<InvalidDataException>(() => onFour.Fit(unsharded)).Message
        );

        using var two = DeviceSet.Open("cuda:0-1");
        var plan = new MemoryPlan(Qwen7B, two, learns: true, generates: true);
        Assert.Contains(
            "twice as many --devices saves",
            Assert.Throws<InvalidDataException>(() => plan.Fit(settings)).Message
        );
    }

    [Theory]
    [InlineData("memory.limit-gib=40", true)]
    [InlineData("memory.limit-gib=26", false)]
    public void Generation_gets_merged_adapters_only_where_they_fit(string limit, bool isMerged)
    {
        var settings = Recipes.Settings("qwen2.5-7b", "lora.rank=16", "model.precision=bf16", limit);
        using var cpu = DeviceSet.Open("cpu");
        var sized = new MemoryPlan(Qwen7B, cpu, learns: true, generates: true).Fit(settings);
        Assert.Equal(isMerged, sized.Memory.Engine.MergesAdapters);
    }

    [Fact]
    public async Task Adapters_are_merged_on_a_device_with_no_room_for_a_second_model()
    {
        if (!PretendCuda.IsHere)
        {
            PretendCuda.AssertNoViolation(PretendCuda.RunThisTest(["PRETEND_CUDA_MIB=2"]));
            return;
        }
        using var gpu = ComputeDevice.Open("cuda:3");
        await gpu.Run(() =>
        {
            using var frozen = TinyModels.Starter.Load(gpu, Precision.Bf16);
            using var adapters = Weights.Adapters(frozen, new Lora(Rank: 2, Alpha: 4), Precision.Fp32);
            Assert.Throws<ExternalException>(() => TinyModels.Starter.Load(gpu, Precision.Fp32));
            TinyModels.Starter.Save(adapters, scratch["merged"], Precision.Fp32);
        });
        Assert.Single(ModelFolder.Open(scratch["merged"]).CheckWeightFiles());
    }

    [Fact]
    public async Task The_device_goes_on_while_its_weights_are_still_being_hashed_and_written()
    {
        var device = TinyModels.Cpu;
        using var weights = await device.Run(() => TinyModels.Starter.Load(device, Precision.Fp32));
        var before = await device.Run(() => weights.Blocks[0].bytes.ToArray());
        using var output = new HeldStream();

        var hashing = await device.Run(() =>
            WeightHash.StartAsync([weights.Blocks[0]], device, Precision.Fp32, output)
        );
        await device.Run(weights.Clear);
        Assert.False(hashing.IsCompleted);
        output.Go.Set();
        Assert.Equal(Convert.ToHexStringLower(SHA256.HashData(before)), await hashing);
        Assert.Equal(before, output.ToArray());
    }

    [Theory]
    [InlineData("cpu")]
    [InlineData("cpu,cpu,cpu")]
    public void Both_hashes_are_of_the_plain_bytes_whichever_ranks_hold_them(string names)
    {
        static string Sha256(IEnumerable<byte> bytes) => Convert.ToHexStringLower(SHA256.HashData([.. bytes]));
        using var weights = TinyModels.Starter.Load(TinyModels.Cpu, Precision.Fp32);
        var blocks = weights.Blocks.Select(block => block.bytes.ToArray()).ToList();
        var trainer = new TrainerSettings(
            Precision.Bf16,
            new AdamWSettings(),
            new MemorySettings(),
            KeepsReference: false
        );
        using var devices = DeviceSet.Open(names);
        using var ranks = new LocalRanks(
            new RankSetup(TinyModels.Starter, trainer, new Objective(), DryRun: null),
            devices
        );
        var team = ranks.FormTeam();
        team.Reset();

        Assert.Equal(Sha256(blocks.SelectMany(block => block)), team.Hash(byBlocks: false));
        Assert.Equal(Sha256(Encoding.ASCII.GetBytes(string.Concat(blocks.Select(Sha256)))), team.Hash(byBlocks: true));
    }

    [Fact]
    public async Task A_run_evaluates_one_sample_of_each_source_until_its_last_step_and_then_everything()
    {
        var run = scratch["run"];
        string[] evaluation = ["--eval", "demo:eval.jsonl", "--set", "eval.sample=5", "--set", "eval.every=1"];
        var result = await StrataCli.RunAsync([
            "train",
            "demo",
            "--run",
            run,
            "--steps",
            "2",
            "--set",
            "train.prompts=2",
            .. evaluation,
        ]);
        Assert.Contains("a sample of 15 questions before, and all 300 after", result.Succeeded().Output);

        var id = RunRecord.Read(Path.Combine(run, "run.hocon")).Id;
        var journal = new JournalReader(JournalLocation.Sqlite(Path.Combine(run, "journal.db")), id, warn: _ => { });
        var evaluations = (await journal.RunAsync()).Evaluations;
        Assert.Equal(
            [5, 5, 5, 5, 5, 5, 100, 100, 100],
            evaluations.Values.SelectMany(e => e.Sources).Select(s => s.Count)
        );
        Assert.Equal([5, 5, 5], evaluations[2].Sample.Select(source => source.Count));
        for (var row = 0; row < 300; row++)
        {
            var wasAskedFirst = await journal.PromptAsync(step: 0, row, evaluation: true) is not null;
            Assert.Equal(wasAskedFirst, await journal.PromptAsync(step: 1, row, evaluation: true) is not null);
        }
    }

    [Fact]
    public async Task A_disk_with_no_room_for_the_checkpoints_is_refused_before_the_folder_is_made()
    {
        const string sizes = """{"hidden_size": 65536, "intermediate_size": 1000000, "num_hidden_layers": 256}""";
        var vast = TinyModels.Random(scratch, vocabulary: 1000, changes: sizes).Path;
        File.Copy(Path.Combine(TinyModels.Starter.Path, "tokenizer.json"), Path.Combine(vast, "tokenizer.json"));
        string[] unlimited = ["--set", "model.random-weights=true", "--set", "memory.limit-gib=1048576"];
        var result = await StrataCli.RunAsync([
            .. StrataCli.SmallDemo(scratch["run"], 9),
            "--model",
            vast,
            .. unlimited,
            "--set",
            "loss.kl=0",
        ]);
        result.AssertRefused("its disk has", "3 checkpoints", "checkpoint.keep");
        Assert.False(Directory.Exists(scratch["run"]));
    }

    [Theory]
    [InlineData("cpu,cpu", "auto", "cpu")]
    [InlineData("cuda:4-7", "auto", "auto:4")]
    [InlineData("all", "auto", "auto")]
    [InlineData("cpu", "cuda:1", "cuda:1")]
    public void The_encoder_keeps_to_the_runs_devices_unless_it_is_given_its_own(
        string devices,
        string chosen,
        string used
    )
    {
        var values = new SettingSet();
        values.Assign("device", devices, "test");
        values.Assign("encoder.device", chosen, "test");
        Assert.Equal(used, SearchChoice.Read(values, new Extensions()).EncoderDevice);
    }

    /// <summary>A disk that takes as long as the test likes.</summary>
    private sealed class HeldStream : MemoryStream
    {
        public ManualResetEventSlim Go { get; } = new();

        public override void Write(ReadOnlySpan<byte> buffer)
        {
            Go.Wait(TimeSpan.FromSeconds(30));
            base.Write(buffer);
        }
    }
}
