using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Files;

namespace Strata.Bench;

/// <summary>Published shapes, with random weights.</summary>
internal static class Shapes
{
    public const int Vocabulary = 151_936;

    public static ModelFolder Qwen05B(Bench bench, int layers = 24, int vocabulary = Vocabulary) =>
        Write(bench, width: 896, feedForward: 4864, layers, heads: 14, vocabulary);

    public static ModelFolder Qwen3B(Bench bench) =>
        Write(bench, width: 2048, feedForward: 11_008, layers: 36, heads: 16, Vocabulary);

    /// <summary>The 3B's depth, for counts that do not depend on the width.</summary>
    public static ModelFolder Narrow36Layers(Bench bench, int vocabulary, string family = "qwen2") =>
        Write(bench, width: 32, feedForward: 32, layers: 36, heads: 4, vocabulary, family);

    /// <summary>The first third of Qwen3.5-0.8B's layers: six DeltaNets and two of attention.</summary>
    public static ModelFolder Qwen35(Bench bench, int vocabulary) =>
        Write(
            bench,
            width: 1024,
            feedForward: 3584,
            layers: 8,
            heads: 8,
            vocabulary,
            "qwen3_5_text",
            """{"head_dim": 256, "linear_num_value_heads": 16}"""
        );

    /// <summary>Four layers of Qwen3-30B-A3B, with half its widths and half its experts.</summary>
    public static ModelFolder Experts(Bench bench, int vocabulary) =>
        Write(
            bench,
            width: 1024,
            feedForward: 3072,
            layers: 4,
            heads: 16,
            vocabulary,
            "qwen3_moe",
            """
            {"head_dim": 128, "num_experts": 64, "num_experts_per_tok": 8, "moe_intermediate_size": 384, "norm_topk_prob": true}
            """
        );

    public static int[] Tokens(Random random, int count, int vocabulary = Vocabulary) =>
        [.. Enumerable.Range(0, count).Select(_ => random.Next(1000, Math.Min(150_000, vocabulary)))];

    private static ModelFolder Write(
        Bench bench,
        int width,
        int feedForward,
        int layers,
        int heads,
        int vocabulary,
        string family = "qwen2",
        string otherKeys = "{}"
    )
    {
        var folder = Directory.CreateDirectory(bench.PathOf($"{family}-{width}")).FullName;
        var config = JsonSerializer.SerializeToNode(
            new
            {
                model_type = family,
                vocab_size = vocabulary,
                hidden_size = width,
                intermediate_size = feedForward,
                num_hidden_layers = bench.Layers ?? layers,
                num_attention_heads = heads,
                head_dim = width / heads,
                num_key_value_heads = 2,
                rope_theta = 1e6,
                tie_word_embeddings = true,
            }
        )!;
        foreach (var (key, value) in JsonNode.Parse(otherKeys)!.AsObject())
            config[key] = value!.DeepClone();
        File.WriteAllText(Path.Combine(folder, "config.json"), config.ToJsonString());
        // The engine asks a tokenizer only when to stop, and scripted turns stop by length.
        File.WriteAllText(
            Path.Combine(folder, "tokenizer.json"),
            """
            {"version": "1.0", "added_tokens": [], "model": {"type": "WordLevel", "vocab": {"?": 0}, "unk_token": "?"}}
            """
        );
        return ModelFolder.Open(folder, randomSeed: 1);
    }
}
