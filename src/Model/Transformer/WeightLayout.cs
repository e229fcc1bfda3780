using Strata.Model.Files;

namespace Strata.Model.Transformer;

/// <summary>A tensor under its Hugging Face name.</summary>
internal sealed record WeightPart(string Name, long[] Shape)
{
    public long Elements => Shape.Aggregate(1L, (a, b) => a * b);
}

/// <summary>A tensor as the decoder holds it: its parts stacked by rows, so that one product serves them all.</summary>
internal sealed record WeightBlock(int Layer, string Role, WeightPart[] Parts)
{
    public long[] Shape => [Parts.Sum(part => part.Shape[0]), .. Parts[0].Shape[1..]];

    public long Elements => Parts.Sum(part => part.Elements);

    /// <summary>Whether it is one of a layer's matrices, which are what LoRA adapts.</summary>
    public bool IsProjection => Layer != WeightLayout.NoLayer && Shape.Length == 2;

    public long[] PartRows { get; } = [.. Parts.Select(part => part.Shape[0])];
}

internal static class WeightLayout
{
    public const int NoLayer = -1;
    public const string EmbeddingName = "model.embed_tokens.weight";
    public const string HeadName = "lm_head.weight";
    public const string LoraA = ".lora-a";
    public const string LoraB = ".lora-b";

    /// <summary>With LoRA, only the adapters. The order is part of the weights' hash.</summary>
    public static List<WeightBlock> Of(ModelConfig config) =>
        config switch
        {
            { IsValueHead: true } => ValueHead(config),
            { Lora.Rank: var rank } =>
            [
                .. Whole(config).Where(block => block.IsProjection).SelectMany(block => AdaptersOf(block, rank)),
            ],
            _ => Whole(config),
        };

    /// <returns>A projection's A, then its B.</returns>
    public static WeightBlock[] AdaptersOf(WeightBlock block, int rank) =>
        [
            new(
                block.Layer,
                block.Role + LoraA,
                [.. block.Parts.Select(part => new WeightPart(PeftName(part, "A"), [rank, part.Shape[1]]))]
            ),
            new(
                block.Layer,
                block.Role + LoraB,
                [.. block.Parts.Select(part => new WeightPart(PeftName(part, "B"), [part.Shape[0], rank]))]
            ),
        ];

    private static List<WeightBlock> ValueHead(ModelConfig config) =>
        [
            new(NoLayer, "value", [new("score.weight", [1, config.Width])]),
            new(NoLayer, "value.bias", [new("score.bias", [1])]),
        ];

    private static string PeftName(WeightPart part, string factor) =>
        $"base_model.model.{part.Name[..^".weight".Length]}.lora_{factor}.weight";

    private static List<WeightBlock> Whole(ModelConfig c)
    {
        List<WeightBlock> blocks = [new(NoLayer, "embedding", [new(EmbeddingName, [c.Vocabulary, c.Width])])];
        for (var layer = 0; layer < c.Layers; layer++)
        {
            var prefix = $"model.layers.{layer}.";
            void Norm(string role, string name, int size) =>
                blocks.Add(new(layer, role, [new($"{prefix}{name}.weight", [size])]));
            void Linear(string role, int inputs, bool bias, params (string Name, int Outputs)[] parts)
            {
                blocks.Add(
                    new(
                        layer,
                        role,
                        [.. parts.Select(p => new WeightPart($"{prefix}{p.Name}.weight", [p.Outputs, inputs]))]
                    )
                );
                if (bias)
                    blocks.Add(
                        new(
                            layer,
                            $"{role}.bias",
                            [.. parts.Select(p => new WeightPart($"{prefix}{p.Name}.bias", [p.Outputs]))]
                        )
                    );
            }

            int queries = c.Heads * c.HeadSize,
                keys = c.KvHeads * c.HeadSize;
            Norm("attention-norm", "input_layernorm", c.Width);
            Linear(
                "qkv",
                c.Width,
                c.QkvBias,
                ("self_attn.q_proj", queries),
                ("self_attn.k_proj", keys),
                ("self_attn.v_proj", keys)
            );
            if (c.NormalizesHeads)
            {
                Norm("query-norm", "self_attn.q_norm", c.HeadSize);
                Norm("key-norm", "self_attn.k_norm", c.HeadSize);
            }
            Linear("output", queries, c.OutputBias, ("self_attn.o_proj", c.Width));
            Norm("feed-forward-norm", "post_attention_layernorm", c.Width);
            Linear(
                "gate-up",
                c.Width,
                c.FeedForwardBias,
                ("mlp.gate_proj", c.FeedForwardWidth),
                ("mlp.up_proj", c.FeedForwardWidth)
            );
            Linear("down", c.FeedForwardWidth, c.FeedForwardBias, ("mlp.down_proj", c.Width));
        }
        blocks.Add(new(NoLayer, "final-norm", [new("model.norm.weight", [c.Width])]));
        if (!c.TiedEmbeddings)
            blocks.Add(new(NoLayer, "head", [new(HeadName, [c.Vocabulary, c.Width])]));
        return blocks;
    }
}
