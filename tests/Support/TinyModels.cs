using System.Text.Json.Nodes;
using Strata.Host.Inputs;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Text;

namespace Strata.Tests.Support;

internal static class TinyModels
{
    private const string DeltaNets = """
        {"num_hidden_layers": 3, "layer_types": ["linear_attention", "full_attention", "linear_attention"], "head_dim": 8,
         "linear_num_key_heads": 2, "linear_num_value_heads": 4, "linear_key_head_dim": 5, "linear_value_head_dim": 3}
        """;

    public static ComputeDevice Cpu { get; } = ComputeDevice.Open("cpu");

    public static ModelFolder Starter => ModelFolder.Open(DemoFiles.PathOf(DemoFiles.Starter));

    public static Tokenizer StarterTokenizer { get; } = Tokenizer.Load(Starter);

    /// <summary>Two layers with random weights, large enough that attention is far from uniform.</summary>
    public static ModelFolder Random(
        Scratch scratch,
        string family = "qwen2",
        int vocabulary = 17,
        string changes = "{}"
    )
    {
        var config = JsonNode.Parse(
            $$"""
            {"model_type": "{{family}}", "vocab_size": {{vocabulary}}, "hidden_size": 16, "intermediate_size": 24, "num_hidden_layers": 2,
             "num_attention_heads": 4, "num_key_value_heads": 2, "head_dim": 6, "initializer_range": 0.3, "max_position_embeddings": 4096,
             "tie_word_embeddings": {{(family == "qwen3" ? "true" : "false")}}}
            """
        )!;
        string[] amendments =
        [
            family.StartsWith("qwen3_5", StringComparison.Ordinal) ? DeltaNets : "{}",
            OwnKeys(family),
            changes,
        ];
        foreach (var (key, value) in amendments.SelectMany(keys => JsonNode.Parse(keys)!.AsObject()))
            config[key] = value?.DeepClone();
        return ModelFolder.Open(
            Path.GetDirectoryName(scratch.Write($"{family}/config.json", config.ToJsonString()))!,
            randomSeed: 7
        );
    }

    /// <summary>The least that can be trained on the demo's words. It needs <c>model.random-weights</c>.</summary>
    public static string Smallest(Scratch scratch)
    {
        var model = Random(
            scratch,
            vocabulary: Starter.Config.Vocabulary,
            changes: """
            {"hidden_size": 4, "intermediate_size": 4, "num_hidden_layers": 1, "num_attention_heads": 1, "num_key_value_heads": 1, "head_dim": 4,
             "max_position_embeddings": 262144}
            """
        ).Path;
        File.Copy(Path.Combine(Starter.Path, "tokenizer.json"), Path.Combine(model, "tokenizer.json"));
        return model;
    }

    public static Trainer Trainer(ModelFolder model, Precision precision = Precision.Fp64) =>
        new(
            model,
            Cpu,
            new TrainerSettings(precision, new AdamWSettings(), new MemorySettings(), KeepsReference: true)
        );

    /// <summary>
    /// Two groups whose members share a prompt and often more, with shown and written stretches in turn.
    /// </summary>
    public static List<Example> Examples(int seed, int vocabulary = 17)
    {
        var random = new Random(seed);
        var examples = new List<Example>();
        for (var index = 0; index < 8; index++)
        {
            var shared = index % 4 == 0 ? [] : examples[^1].Tokens[..random.Next(4, examples[^1].Tokens.Length + 1)];
            int[] tokens =
            [
                .. shared,
                .. Enumerable
                    .Range(
                        0,
                        random.Next(
                            index % 4 == 0 ? 8
                                : shared.Length > 5 ? 0
                                : 2,
                            14
                        )
                    )
                    .Select(_ => random.Next(vocabulary)),
            ];
            examples.Add(
                new Example(tokens, [.. tokens.Select((_, at) => at >= 4 && at % 7 < 6)], random.NextDouble() * 2 - 1)
            );
        }
        return examples;
    }

    private static string OwnKeys(string family) =>
        family switch
        {
            "mistral" => """{"sliding_window": 7}""",
            "qwen3_moe" or "qwen3_5_moe_text" => """
                {"num_experts": 5, "num_experts_per_tok": 2, "moe_intermediate_size": 8, "shared_expert_intermediate_size": 8}
                """,
            _ => "{}",
        };
}
