using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Tests.Model;

public sealed class ModelFolderTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("reference_qwen2")]
    [InlineData("reference_qwen3")]
    public async Task Logits_match_those_of_transformers(string name)
    {
        var folder = TestSetup.Data($"models/{name}");
        var expected = JsonNode.Parse(File.ReadAllText(Path.Combine(folder, "logits.json")))!;
        foreach (
            var (ids, logits) in expected["sequences"]
                .Deserialize<int[][]>()!
                .Zip(expected["logits"].Deserialize<double[][][]>()!)
        )
        {
            var result = await StrataCli.RunAsync(
                "inspect",
                "model",
                folder,
                "--logits",
                string.Join(',', ids),
                "--json"
            );
            var actual = result.Last["logits"].Deserialize<double[][]>()!;
            Assert.Equal(logits.SelectMany(row => row), actual.SelectMany(row => row), (a, b) =>
                Math.Abs(a - b) < 1e-5
            );
        }
    }

    [Theory]
    [InlineData("Qwen2.5-0.5B", 494_032_768)]
    [InlineData("Qwen2.5-3B-Instruct", 3_085_938_688)]
    [InlineData("Qwen3-0.6B", 596_049_920)]
    [InlineData("Llama-3.2-1B-Instruct", 1_235_814_400)]
    public void Published_models_have_their_published_size(string name, long parameters) =>
        Assert.Equal(parameters, ModelFolder.Open(TestSetup.Data($"models/{name}")).Config.Parameters);

    [Fact]
    public void Llama_3_slows_its_long_wavelengths()
    {
        var scaled = TinyModels.Random(
            scratch,
            "llama",
            changes: """
            {"head_dim": 64, "rope_theta": 500000, "rope_scaling":
              {"rope_type": "llama3", "factor": 32, "low_freq_factor": 1, "high_freq_factor": 4, "original_max_position_embeddings": 8192}}
            """
        );
        var expected = Enumerable
            .Range(0, 32)
            .Select(pair =>
            {
                var frequency = 1 / Math.Pow(500_000, pair / 32.0);
                var wavelength = 2 * Math.PI / frequency;
                var smooth = (8192 / wavelength - 1) / 3;
                return wavelength < 2048 ? frequency
                    : wavelength > 8192 ? frequency / 32
                    : (1 - smooth) * frequency / 32 + smooth * frequency;
            });
        Assert.Equal(expected, Rotary.Frequencies(scaled.Config), (a, b) => Math.Abs(a / b - 1) < 1e-12);
    }

    [Theory]
    [InlineData("qwen2", Precision.Fp32, WeightFiles.ShardBytes)]
    [InlineData("qwen3", Precision.Bf16, 1500)]
    [InlineData("llama", Precision.Fp16, 1500)]
    public void Saved_weights_load_again_whole_or_in_shards(string family, Precision precision, long shardBytes)
    {
        var model = TinyModels.Random(scratch, family);
        using var weights = model.Load(TinyModels.Cpu, precision);
        WeightFiles.Write(weights, model.Path, precision, shardBytes: shardBytes);

        var saved = ModelFolder.Open(model.Path);
        using var wide = saved.Load(TinyModels.Cpu, Precision.Fp32);
        using var expected = weights.Copy(Precision.Fp32);
        Assert.Equal(expected.Hash(), wide.Hash());
        Assert.Equal(shardBytes == 1500, saved.CheckWeightFiles().Count > 1);
    }

    [Fact]
    public void Random_weights_follow_their_seed()
    {
        var path = TinyModels.Random(scratch).Path;
        string HashOf(int seed)
        {
            using var weights = ModelFolder.Open(path, seed).Load(TinyModels.Cpu, Precision.Fp32);
            return weights.Hash();
        }
        Assert.Equal(HashOf(1), HashOf(1));
        Assert.NotEqual(HashOf(1), HashOf(2));
    }

    [Theory]
    [InlineData("""{"model_type": "gemma2"}""", "gemma2")]
    [InlineData("""{"rope_scaling": {"type": "dynamic"}}""", "dynamic")]
    [InlineData("""{"quantization_config": {}}""", "quantised")]
    [InlineData("""{"hidden_size": "wide"}""", "hidden_size")]
    [InlineData("""{"num_key_value_heads": 3}""", "multiple")]
    public void A_configuration_that_is_not_understood_is_refused(string changes, string cause) =>
        Assert.Contains(
            cause,
            Assert.Throws<InvalidDataException>(() => TinyModels.Random(scratch, changes: changes)).Message
        );

    [Theory]
    [InlineData(3)]
    [InlineData(100)]
    [InlineData(200_000)]
    public async Task Cut_off_weights_are_refused(int length)
    {
        var folder = scratch.CopyFolder(TinyModels.Starter.Path, "model");
        scratch.Write(
            "model/model.safetensors",
            File.ReadAllBytes(Path.Combine(folder, "model.safetensors"))[..length]
        );
        (await StrataCli.RunAsync("inspect", "model", folder)).AssertRefused("model.safetensors", "cut off");
    }
}
