using System.Runtime.InteropServices;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Tests.HeavyPeers;

/// <summary>Whether libtorch's CUDA build accepts every call that Strata makes. No number is checked.</summary>
public sealed class CudaBuildTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void The_rig_refuses_a_misplaced_tensor_and_a_full_device()
    {
        if (!NullCuda.IsHere)
        {
            NullCuda.RunThisTest();
            return;
        }
        using var devices = DeviceSet.Open("all");
        Assert.Equal(8, devices.Count);
        using var scope = NewDisposeScope();
        var onFirst = ones(4, device: devices[0].Torch);
        Assert.All([ones(4), onFirst.to(devices[1].Torch)], elsewhere =>
            Assert.Contains("same device", Assert.Throws<ExternalException>(() => onFirst.mul(elsewhere)).Message)
        );
        var full = Assert.Throws<ExternalException>(() => empty(80L << 30, ScalarType.Byte, devices[0].Torch));
        Assert.IsType<DeviceMemoryException>(DeviceMemoryException.WhileLearning(full, devices[0]));
    }

    [Fact]
    public async Task Eight_devices_train_in_bf16_on_FlashAttention_and_two_resume()
    {
        if (!NullCuda.IsHere)
        {
            NullCuda.RunThisTest();
            return;
        }
        string[] settings = ["train.prompts=12", "sampling.top-p=0.9", "memory.recompute-activations=true"];
        await TrainAsync(steps: 2, "all", ranks: 8, [.. settings, "model.precision=bf16"]);
        Assert.True(NullCuda.HasLaunched("flash_fwd") && NullCuda.HasLaunched("flash_bwd"));
        Assert.True(NullCuda.HasLaunched("FusedAdam"));
        await TrainAsync(steps: 3, "cuda:5,cuda:2", ranks: 2, [.. settings, "model.precision=bf16"]);
    }

    [Fact]
    public async Task Ppo_with_adapters_and_staleness_trains_in_fp32_and_sft_takes_the_result()
    {
        if (!NullCuda.IsHere)
        {
            NullCuda.RunThisTest();
            return;
        }
        string[] ppo = ["advantage.estimator=gae", "lora.rank=2", "train.mini-batch=2", "train.staleness=1"];
        await TrainAsync(steps: 2, "cuda:1-2", ranks: 2, ppo);
        string[] sft = ["sft", "demo", "--model", scratch["run/model"], "--out", scratch["sft"], "--steps", "2"];
        (await StrataCli.RunAsync([.. sft, "--device", "cuda:3"])).Succeeded();
    }

    [Fact]
    public async Task DeltaNets_experts_and_windows_train_in_bf16_sharded_by_layer()
    {
        if (!NullCuda.IsHere)
        {
            NullCuda.RunThisTest();
            return;
        }
        foreach (var family in (string[])["qwen3_5_moe_text", "mistral"])
        {
            var model = TinyModels
                .Random(scratch, family, TinyModels.Starter.Config.Vocabulary, """{"head_dim": 8}""")
                .Path;
            File.Copy(Path.Combine(TinyModels.Starter.Path, "tokenizer.json"), Path.Combine(model, "tokenizer.json"));
            string[] settings =
            [
                $"model.path={model}",
                "model.random-weights=true",
                "model.precision=bf16",
                "memory.shard-by-layer=true",
            ];
            await TrainAsync(steps: 2, "cuda:0-3", ranks: 4, settings);
            Directory.Delete(scratch["run"], recursive: true);
        }
        Assert.True(NullCuda.HasLaunched("flash_bwd") && NullCuda.HasLaunched("grouped_gemm"));
    }

    [Fact]
    public async Task The_program_loads_it_with_no_preloading_and_says_when_the_driver_is_missing()
    {
        string[] train = [.. StrataCli.SmallDemo(scratch["run"], steps: 1), "--devices", "all"];
        using var withoutDriver = new StrataProcess(train, ["env", $"STRATA_LIBTORCH={NullCuda.Libtorch}"]);
        (await withoutDriver.ExitAsync()).AssertRefused("has CUDA, but NVIDIA's driver");
        using var withDriver = new StrataProcess(train, NullCuda.Wrapper(preloadsCppLibrary: false));
        Assert.Equal(8, (int)(await withDriver.ExitAsync()).Last["ranks"]!);
    }

    private async Task TrainAsync(int steps, string devices, int ranks, string[] settings)
    {
        string[] train = [.. StrataCli.SmallDemo(scratch["run"], steps), "--devices", devices];
        var result = await StrataCli.RunAsync([.. train, .. StrataCli.Set(settings)]);
        Assert.Equal(ranks, (int)result.Last["ranks"]!);
        Assert.All(StrataCli.Metrics(scratch["run"]), step => Assert.Equal(0, (int)step["env/failed_episodes"]!));
        RunFolders.AssertEachStepLoggedOnce(scratch["run"], steps);
    }
}
