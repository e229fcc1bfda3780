using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Model.Learning;

/// <summary>The bytes that a device needs at its peak, by arithmetic.</summary>
/// <param name="State">Weights in every copy, gradients and the optimiser's moments.</param>
/// <param name="Activations">One micro-batch on its way back, and one chunk of logits.</param>
public sealed record MemoryEstimate(long State, long Activations, long KvCache)
{
    public long Total => State + Activations + KvCache - Math.Min(KvCache, OnlyWhileLearning);

    /// <summary>What is free while the device generates, so that the cache can take turns with it.</summary>
    internal long OnlyWhileLearning { get; init; }

    /// <param name="training">Null on a device that only generates.</param>
    /// <param name="generation">Null on a device that only trains.</param>
    /// <param name="sharesWeights">Whether generation computes with the trainer's own tensors.</param>
    public static MemoryEstimate Of(
        ModelConfig config,
        Precision precision,
        TrainerSettings? training,
        EngineSettings? generation,
        int sequenceTokens,
        bool sharesWeights
    ) => OfRank(config, precision, training, generation, sequenceTokens, sharesWeights, ranks: 1);

    /// <summary>For the fullest of a learner's ranks.</summary>
    internal static MemoryEstimate OfRank(
        ModelConfig config,
        Precision precision,
        TrainerSettings? training,
        EngineSettings? generation,
        int sequenceTokens,
        bool sharesWeights,
        int ranks
    )
    {
        long size = precision.Bytes();
        var cache = generation?.Bytes(config, precision) ?? 0;
        var merged = generation is { MergesAdapters: true } ? size * Projections(config) : 0;
        if (training is null)
            return new MemoryEstimate(config.Parameters * size + merged, 0, cache);

        var trained = config with { Lora = training.Lora };
        var byLayer = training.Memory.ShardsByLayer && ranks > 1;
        var shard = Sharding.LargestShard(trained, ranks);
        var heldOfEach = byLayer ? shard : trained.Parameters;
        var gradient = 4 * heldOfEach;
        var master = precision == Precision.Fp32 ? 0 : 4;
        var ofOneModel = size * trained.Parameters + (master + 8) * shard;
        var frozen = training.Lora is null ? 0 : size * config.Parameters;
        var reference = training is { Lora: null, KeepsReference: true } ? size * heldOfEach : 0;
        var generatorCopy = generation is null || sharesWeights ? 0 : size * trained.Parameters;
        var models = training.Critic is null ? 1 : 2;
        // Several ranks keep a gradient only during an update, and the critic's is gone before the policy's is made.
        var gradients = ranks == 1 ? models * gradient : gradient;
        var activations = ActivationsOf(config, precision, training, sequenceTokens, byLayer);
        return new MemoryEstimate(
            models * (ofOneModel + frozen) + reference + generatorCopy + merged + gradients,
            activations,
            cache
        )
        {
            OnlyWhileLearning =
                ranks > 1 && sharesWeights && !training.Memory.StartsGradientEarly ? gradient + activations : 0,
        };
    }

    private static long Projections(ModelConfig config) =>
        WeightLayout.Of(config).Where(block => block.IsProjection).Sum(block => block.Elements);

    private static long ActivationsOf(
        ModelConfig config,
        Precision precision,
        TrainerSettings training,
        int sequenceTokens,
        bool byLayer
    )
    {
        long size = precision.Bytes();
        long tokens = Math.Max(sequenceTokens, training.Memory.MicroBatchTokens);
        var recomputes = training.Memory.RecomputeActivations;

        long[] OfLayers(Func<LayerPart, long> bytesOf) =>
            [
                .. Enumerable
                    .Range(0, config.Layers)
                    .Select(layer => bytesOf(config.MixerOf(layer)) + bytesOf(config.FeedForwardOf(layer))),
            ];
        var kept = OfLayers(part => part.ActivationBytes(config, size));
        var backward = OfLayers(part => part.BackwardBytes(config, size));
        var perToken = recomputes
            ? config.Layers * config.Width * size
                + kept.TakeLast(training.Memory.KeptLayers).Sum()
                + kept.Zip(backward, (again, back) => again + back).Max()
            : kept.Sum() + backward.Max();

        // Gradients in the policy's own type. A pass that goes by stages frees each stage's, and the head's is largest.
        var unsummed =
            (recomputes || byLayer) && training.Lora is null
                ? 2L * config.Vocabulary * config.Width
                : (config with { Lora = training.Lora }).Parameters;
        var narrowGradients = precision == Precision.Fp32 && !byLayer ? 0 : size * unsummed;
        var logits = 16 * Math.Min(training.Memory.LogitsPerChunk, tokens * config.Vocabulary);
        return tokens * perToken + narrowGradients + logits;
    }
}
