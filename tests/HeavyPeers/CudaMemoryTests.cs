using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Actors.Generation;
using Strata.Actors.Ranks;
using Strata.Actors.Wire;
using Strata.Host.Running.Sizing;
using Strata.Host.Settings;
using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Tests.HeavyPeers;

/// <summary>
/// The memory estimate against libtorch's caching allocator, with the built-in recipes on eight devices.
/// </summary>
public sealed class CudaMemoryTests : IDisposable
{
    private const double GiB = 1 << 30;
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public Task The_estimate_holds_for_Qwen_3B() =>
        NullCuda.IsHere
            ? MeasureAsync("qwen2.5-3b", changes: "{}", parameters: 3_085_938_688)
            : Task.Run(() => NullCuda.RunThisTest());

    [Fact]
    public Task The_estimate_holds_for_Qwen_7B() =>
        NullCuda.IsHere
            ? MeasureAsync(
                "qwen2.5-7b",
                """
                {"hidden_size": 3584, "intermediate_size": 18944, "num_hidden_layers": 28, "num_attention_heads": 28,
                 "num_key_value_heads": 4, "vocab_size": 152064, "tie_word_embeddings": false}
                """,
                parameters: 7_615_616_512
            )
            : Task.Run(() => NullCuda.RunThisTest());

    /// <summary>The shapes are those of slime's model scripts, with transformers' defaults for the rest.</summary>
    [Fact]
    public Task Qwen3_14B_trains_all_its_weights_at_4K_tokens() =>
        NullCuda.IsHere
            ? MeasureAsync(
                "qwen2.5-7b",
                """
                {"model_type": "qwen3", "hidden_size": 5120, "intermediate_size": 17408, "num_hidden_layers": 40,
                 "num_attention_heads": 40, "num_key_value_heads": 8, "tie_word_embeddings": false}
                """,
                parameters: 14_768_307_200
            )
            : Task.Run(() => NullCuda.RunThisTest());

    [Fact]
    public Task Qwen3_8B_trains_all_its_weights_at_32K_tokens() =>
        NullCuda.IsHere
            ? MeasureAsync(
                "qwen2.5-7b",
                """
                {"model_type": "qwen3", "hidden_size": 4096, "intermediate_size": 12288, "num_hidden_layers": 36,
                 "num_attention_heads": 32, "num_key_value_heads": 8, "tie_word_embeddings": false}
                """,
                parameters: 8_190_735_360,
                "episode.sequence-tokens=32768"
            )
            : Task.Run(() => NullCuda.RunThisTest());

    [Fact]
    public Task Qwen35_9B_trains_all_its_weights_at_32K_tokens() =>
        NullCuda.IsHere
            ? MeasureAsync(
                "qwen2.5-7b",
                """
                {"model_type": "qwen3_5_text", "hidden_size": 4096, "intermediate_size": 12288, "num_hidden_layers": 32,
                 "num_attention_heads": 16, "num_key_value_heads": 4, "vocab_size": 248320, "tie_word_embeddings": false}
                """,
                parameters: 8_953_803_264,
                "episode.sequence-tokens=32768"
            )
            : Task.Run(() => NullCuda.RunThisTest());

    [Fact]
    public Task Qwen3_30B_A3B_trains_adapters_at_4K_tokens() =>
        NullCuda.IsHere
            ? MeasureAsync(
                "qwen2.5-7b",
                """
                {"model_type": "qwen3_moe", "hidden_size": 2048, "num_hidden_layers": 48, "num_attention_heads": 32,
                 "num_key_value_heads": 4, "head_dim": 128, "num_experts": 128, "num_experts_per_tok": 8,
                 "moe_intermediate_size": 768, "norm_topk_prob": true, "tie_word_embeddings": false}
                """,
                parameters: 30_532_122_624,
                "lora.rank=32"
            )
            : Task.Run(() => NullCuda.RunThisTest());

    /// <summary>Each starts with another token, so that no two share a prefix.</summary>
    private static int[] Tokens(int first, int count) => [.. Enumerable.Range(first, count)];

    /// <summary>Prompts that fill whole episodes, so that the largest prefill is among the passes.</summary>
    private static async Task GenerateAsync(DeviceGenerator generator, int sequenceTokens)
    {
        await generator.LoadAsync(new PolicyRef());
        GenerationRequest TurnOf(int episode) =>
            new(episode, Tokens(episode, sequenceTokens - 4), MaxTokens: 4, new Sampling(), Seed: 1, StopStrings: []);
        await Task.WhenAll(
            Enumerable.Range(0, Math.Max(2, 65_536 / sequenceTokens)).Select(TurnOf).Select(generator.GenerateAsync)
        );
    }

    private static void Update(RankTeam team, StrataSettings sized)
    {
        var length = sized.Episode.SequenceTokens;
        var perRank = 2 * Math.Max(1, team.Memory.MicroBatchTokens / length);
        List<Example> examples =
        [
            .. Enumerable
                .Range(0, team.Size * perRank)
                .Select(index => new Example(Tokens(index, length), [false, .. Enumerable.Repeat(true, length - 1)])
                {
                    Partition = index / perRank,
                }),
        ];
        Assert.NotNull(team.Update(team.NewUpdate(1e-6, klCoefficient: 0.001), [examples], isInterrupted: () => false));
    }

    private async Task MeasureAsync(string recipe, string changes, long parameters, params string[] settings)
    {
        var model = ModelOfZeros(changes);
        Assert.Equal(parameters, model.Config.Parameters);
        using var devices = DeviceSet.Open("all");
        var plan = new MemoryPlan(model.Config, devices, learns: true, generates: true);
        var sized = plan.Fit(Recipes.Settings(recipe, settings));
        var learning = sized.LearningOn(devices.First);
        using var ranks = new LocalRanks(
            new RankSetup(model, learning.Trainer, learning.Objective, plan.DryRunOf(sized)),
            devices
        );
        var team = ranks.FormTeam();
        team.Reset();
        var generators = devices
            .Zip(ranks.PolicySources, (device, source) =>
                new DeviceGenerator(device, source, TinyModels.StarterTokenizer, sized.Memory.Engine)
            )
            .ToList();
        // The second step meets the allocator as the first one's cache and gradient have left it.
        for (var step = 0; step < 2; step++)
        {
            team.Publish(new PolicyRef());
            await Task.WhenAll(generators.Select(generator => GenerateAsync(generator, sized.Episode.SequenceTokens)));
            Update(team, sized);
        }
        generators.ForEach(generator => generator.Dispose());

        var (allocated, reserved) = Enumerable.Range(0, devices.Count).Max(PeakBytes);
        var estimate = plan.Needed(sized);
        TestContext.Current.TestOutputHelper!.WriteLine(
            $"{parameters:N0} parameters, GiB a rank: estimate {estimate / GiB:0.0}, allocated {allocated / GiB:0.0}, "
                + $"reserved {reserved / GiB:0.0}. {plan.Describe(sized)}"
        );
        Assert.InRange(allocated, 0.92 * estimate, 1.02 * estimate);
        Assert.InRange(reserved, allocated, 79 * GiB);
    }

    private static (long Allocated, long Reserved) PeakBytes(int device)
    {
        NullCuda.GetPeakBytes(device, out var allocated, out var reserved);
        return (allocated, reserved);
    }

    /// <summary>
    /// Qwen2.5-3B's configuration with these changes, and weights in a sparse file that takes no disk.
    /// </summary>
    private ModelFolder ModelOfZeros(string changes)
    {
        var config = JsonNode.Parse(File.ReadAllText(TestSetup.Data("models/Qwen2.5-3B-Instruct/config.json")))!;
        foreach (var (key, value) in JsonNode.Parse(changes)!.AsObject())
            config[key] = value!.DeepClone();
        scratch.Write("config.json", config.ToJsonString());

        var (tensors, end) = (new Dictionary<string, object>(), 0L);
        var layout = WeightLayout.Of(ModelFolder.Open(scratch.Root, randomSeed: 0).Config);
        foreach (var part in layout.SelectMany(block => block.Parts))
            tensors[part.Name] = new
            {
                dtype = "BF16",
                shape = part.Shape,
                data_offsets = new[] { end, end += 2 * part.Elements },
            };
        var header = JsonSerializer.SerializeToUtf8Bytes(tensors);
        using (var file = File.Create(scratch["model.safetensors"]))
        {
            file.Write([.. BitConverter.GetBytes((long)header.Length), .. header]);
            file.SetLength(file.Position + end);
        }
        return ModelFolder.Open(scratch.Root);
    }
}
