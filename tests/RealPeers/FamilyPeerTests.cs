using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using System.Text.Json;
using Strata.Host.Running.Sizing;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Tests.RealPeers;

/// <summary>RoPE scaling, windows, DeltaNets and experts, on random models that transformers has saved.</summary>
public sealed class FamilyPeerTests : IDisposable
{
    /// <summary>Several chunks and windows long. The second and third leave the first, and the last shares nothing.</summary>
    private static readonly int[][] Sequences =
    [
        Tokens(1, 200),
        [.. Tokens(1, 70), .. Tokens(2, 90)],
        [.. Tokens(1, 2), .. Tokens(3, 130)],
        Tokens(4, 140),
    ];

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Each_family_has_the_logits_and_gradient_of_transformers_which_loads_what_is_saved()
    {
        var names = PeerScript
            .Run("save_families.py", TinyModels.Starter.Path, scratch.Root, JsonSerializer.Serialize(Sequences))
            .Deserialize<string[]>()!;
        Assert.Equal(12, names.Length);
        Assert.All(names, AssertSameLogitsAndGradient);

        string[] adapted = ["mistral", "moe", "moe-fused", "delta", "delta-vision", "delta-moe-vision-fused"];
        List<(string From, string Name, string[] Settings)> trainings =
        [
            .. names.Append("delta-stripped").Select(name => (name, $"{name}-trained", (string[])[])),
            .. adapted.Select(name => (name, $"{name}-unmerged", (string[])["lora.rank=2", "lora.merge=false"])),
            ("delta-moe-vision-fused", "merged", ["lora.rank=2"]),
            ("delta-adapters", "from-adapters", []),
        ];
        await TransformersTests.AssertGoInAndOutAsync(
            scratch,
            ["delta-vision", "delta-stripped", "delta-adapters"],
            trainings,
            tolerance: 1e-4
        );
        AssertCarried(from: "delta-vision", to: "delta-vision-trained");
        AssertCarried(from: "delta-vision", to: "from-adapters");
        AssertCarried(from: "delta-moe-vision-fused", to: "merged");
        await AssertCarriedThroughAResumeAsync("delta-vision");
    }

    private async Task AssertCarriedThroughAResumeAsync(string model)
    {
        foreach (var steps in (int[])[1, 2])
        {
            var trained = await StrataCli.RunAsync([
                .. StrataCli.SmallDemo(scratch["run"], steps),
                "--model",
                scratch[model],
            ]);
            Assert.DoesNotContain("Passing over", trained.Succeeded().Errors);
        }
        var checkpoint = Directory.GetDirectories(scratch["run/checkpoints"], "step-*").Max()!;
        AssertCarried(model, to: checkpoint);
        AssertCarried(model, to: "run/model");

        var tensorBytes = Directory.GetFiles(checkpoint, "*.safetensors").Sum(BytesAfterHeader);
        Assert.Equal(
            tensorBytes,
            DiskCheck.CheckpointBytes(Recipes.Settings("demo"), ModelFolder.Open(scratch[model]))
        );
    }

    private static long BytesAfterHeader(string safetensors)
    {
        var bytes = File.ReadAllBytes(safetensors);
        return bytes.Length - sizeof(long) - BitConverter.ToInt64(bytes);
    }

    private static int[] Tokens(int seed, int count) => new Random(seed).GetItems([.. Enumerable.Range(0, 450)], count);

    private static Dictionary<string, string> OtherModulesIn(string folder) =>
        WeightFiles
            .OfOtherModules(folder)
            .ToDictionary(
                tensor => tensor.Name,
                tensor =>
                    tensor.Type
                    + Convert.ToHexString(File.ReadAllBytes(tensor.Path)[(int)tensor.Start..(int)tensor.End])
            );

    private void AssertSameLogitsAndGradient(string name)
    {
        using var trainer = TinyModels.Trainer(ModelFolder.Open(scratch[name]), Precision.Fp32);
        var theirs = MemoryMarshal.Cast<byte, float>(File.ReadAllBytes(scratch[$"{name}.logits"])).ToArray();
        float[] ours = [.. PlainForward.Logits(trainer.Policy, Sequences[0]).SelectMany(row => row)];
        var logitGap = ours.Zip(theirs, (a, b) => Math.Abs(a - b)).Max();

        trainer.Differentiate(
            [.. Sequences.Select(ids => new Example(ids, [.. ids.Select((_, at) => at > 0)]))],
            new()
        );
        using var expected = ModelFolder.Open(scratch[$"{name}-gradient"]).Load(TinyModels.Cpu, Precision.Fp32);
        // Each tensor against its own size, so that a small one such as A_log counts too.
        var gradientGap = expected
            .Blocks.Zip(trainer.Gradients.Blocks, (a, b) =>
                (Theirs: a.data<float>().ToArray(), Ours: b.data<float>().ToArray())
            )
            .Max(block => TensorPrimitives.Distance(block.Ours, block.Theirs) / TensorPrimitives.Norm(block.Theirs));

        var gaps = $"{name}: logits {logitGap:0.0e0}, gradient {gradientGap:0.0e0}";
        TestContext.Current.TestOutputHelper!.WriteLine(gaps);
        Assert.True(ours.Length == theirs.Length && logitGap < 1e-4 && gradientGap < 1e-4, gaps);
    }

    private void AssertCarried(string from, string to)
    {
        var original = OtherModulesIn(scratch[from]);
        Assert.Contains("mtp.fc.weight", original.Keys);
        Assert.Contains("model.visual.pos_embed.weight", original.Keys);
        Assert.Equal(original, OtherModulesIn(scratch[to]));
    }
}
