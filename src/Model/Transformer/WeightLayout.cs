using Strata.Model.Files;

namespace Strata.Model.Transformer;

/// <summary>A tensor under its Hugging Face name.</summary>
internal sealed record WeightPart(string Name, long[] Shape)
{
    public long Elements => Shape.Aggregate(1L, (a, b) => a * b);
}

/// <summary>How <see cref="RandomWeights"/> fills a block.</summary>
internal enum StartValue
{
    Zero,
    One,
    Normal,

    /// <summary>Within ±1 over the root of its inputs.</summary>
    Uniform,

    /// <summary>The logarithm of a rate that is uniform up to 16.</summary>
    LogDecayRate,

    /// <summary>
    /// The logarithm of a step from 0.001 to 0.1, as in the DeltaNet's own code. Transformers starts with a step over 1,
    /// with which a state is forgotten within a token or two.
    /// </summary>
    LogDecayStep,
}

/// <summary>A tensor as the decoder holds it: its parts stacked by rows, so that one product serves them all.</summary>
internal sealed record WeightBlock(int Layer, string Role, WeightPart[] Parts, StartValue Start)
{
    public long[] Shape => [Parts.Sum(part => part.Shape[0]), .. Parts[0].Shape[1..]];

    public long Elements => Parts.Sum(part => part.Elements);

    /// <summary>Whether it is made of a layer's linear modules, which are what LoRA adapts.</summary>
    public bool IsProjection { get; init; }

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
                [.. block.Parts.Select(part => new WeightPart(PeftName(part, "A"), [rank, part.Shape[1]]))],
                StartValue.Uniform
            ),
            new(
                block.Layer,
                block.Role + LoraB,
                [.. block.Parts.Select(part => new WeightPart(PeftName(part, "B"), [part.Shape[0], rank]))],
                StartValue.Zero
            ),
        ];

    /// <summary>A norm starts by multiplying by 1.</summary>
    public static StartValue StartOfNorm(ModelConfig config) => config.NormsAddOne ? StartValue.Zero : StartValue.One;

    private static List<WeightBlock> ValueHead(ModelConfig config) =>
        [
            new(NoLayer, "value", [new("score.weight", [1, config.Width])], StartValue.Zero),
            new(NoLayer, "value.bias", [new("score.bias", [1])], StartValue.Zero),
        ];

    private static string PeftName(WeightPart part, string factor) =>
        $"base_model.model.{part.Name[..^".weight".Length]}.lora_{factor}.weight";

    private static List<WeightBlock> Whole(ModelConfig config)
    {
        long[] tokenMatrix = [config.Vocabulary, config.Width];
        List<WeightBlock> blocks = [new(NoLayer, "embedding", [new(EmbeddingName, tokenMatrix)], StartValue.Normal)];
        for (var layer = 0; layer < config.Layers; layer++)
        {
            var layout = new LayerLayout(config, layer, blocks);
            layout.Norm("attention-norm", "input_layernorm", config.Width);
            config.MixerOf(layer).AddBlocks(layout, config);
            layout.Norm("feed-forward-norm", "post_attention_layernorm", config.Width);
            config.FeedForwardOf(layer).AddBlocks(layout, config);
        }
        blocks.Add(new(NoLayer, "final-norm", [new("model.norm.weight", [config.Width])], StartOfNorm(config)));
        if (!config.TiedEmbeddings)
            blocks.Add(new(NoLayer, "head", [new(HeadName, tokenMatrix)], StartValue.Normal));
        return blocks;
    }
}
