using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Native;

namespace Strata.Model.Learning;

/// <summary>The bytes that a device needs at its peak, by arithmetic.</summary>
/// <param name="State">Weights in every copy, gradients and the optimiser's moments.</param>
/// <param name="Activations">One micro-batch on its way back, and one chunk of logits.</param>
public sealed record MemoryEstimate(long State, long Activations, long KvCache)
{
    public long Total => State + Activations + KvCache;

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
    )
    {
        long size = precision.Bytes(),
            isNarrow = precision == Precision.Fp32 ? 0 : 1;
        var cache = generation is null
            ? 0
            : generation.Slots(config, precision) * config.CachedPerToken * size * generation.MaxSequenceTokens;
        if (training is null)
            return new MemoryEstimate(config.Parameters * size, 0, cache);

        var trained = (config with { Lora = training.Lora }).Parameters;
        var state =
            trained * (16 + isNarrow * size + (generation is null || sharesWeights ? 0 : size))
            + (training.KeepsReference || training.Lora is not null ? config.Parameters * size : 0);
        if (training.Critic is not null)
            state += Of(
                config,
                precision,
                training with
                {
                    KeepsReference = false,
                    Critic = null,
                },
                generation: null,
                sequenceTokens,
                sharesWeights
            ).State;

        // What autograd keeps of one token in one layer; and the narrow gradients, which recomputation frees layer by
        // layer.
        var (tokens, recomputes) = (
            Math.Max(sequenceTokens, training.Memory.MicroBatchTokens),
            training.Memory.RecomputeActivations
        );
        var perLayer =
            size * (4L * config.FeedForwardWidth + 4L * config.Width + 7L * config.Heads * config.HeadSize)
            + 8L * config.Width;
        var kept =
            tokens * (recomputes ? config.Layers * config.Width * size + 2 * perLayer : (config.Layers + 1) * perLayer);
        var narrowGradients =
            isNarrow * size * (recomputes && training.Lora is null ? 2L * config.Vocabulary * config.Width : trained);
        return new MemoryEstimate(
            state,
            kept + narrowGradients + 16 * Math.Min(training.Memory.LogitsPerChunk, (long)tokens * config.Vocabulary),
            cache
        );
    }
}
