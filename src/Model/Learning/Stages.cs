using Strata.Model.Files;
using Strata.Model.Transformer;

namespace Strata.Model.Learning;

/// <summary>The stages of a pass, which sharding by layer goes by: the embedding, each layer by its index, and the head.</summary>
internal static class Stages
{
    public const int Embedding = -1;

    /// <summary>With the final norm.</summary>
    public static int HeadOf(ModelConfig config) => config.Layers;

    public static IEnumerable<int> Of(ModelConfig config) => Enumerable.Range(Embedding, config.Layers + 2);

    /// <summary>The first stage that reads the block, and so the last, on the way back, that adds to its gradient.</summary>
    public static int FirstToRead(ModelConfig config, WeightBlock block) =>
        block switch
        {
            { Role: "embedding" } => Embedding,
            { Layer: WeightLayout.NoLayer } => HeadOf(config),
            _ => block.Layer,
        };

    public static bool Reads(ModelConfig config, int stage, WeightBlock block) =>
        stage == FirstToRead(config, block)
        || (stage == HeadOf(config) && config.TiedEmbeddings && block.Role == "embedding");
}
