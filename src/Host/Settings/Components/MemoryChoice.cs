using Strata.Actors.Rollouts;
using Strata.Host.Settings.Recipes;
using Strata.Model.Generation;
using Strata.Model.Learning;

namespace Strata.Host.Settings.Components;

/// <param name="Limit">In bytes; null for what the device has free.</param>
internal sealed record MemoryChoice(MemorySettings Learner, EngineSettings Engine, long? Limit)
{
    private const int UsualMicroBatchTokens = 4096;
    private const double UsualCacheGib = 2;

    /// <summary>Whether it is auto. Until it has been sized, it has the usual value.</summary>
    public bool SizesMicroBatch { get; private init; }

    /// <inheritdoc cref="SizesMicroBatch"/>
    public bool SizesCache { get; private init; }

    /// <inheritdoc cref="SizesMicroBatch"/>
    public bool SizesKeptLayers { get; private init; }

    /// <summary>Whether it is auto. Until it has been sized, a run with LoRA merges.</summary>
    public bool SizesMerging { get; private init; }

    /// <summary>Whether it is auto. Until it has been sized, nothing is sharded by layer.</summary>
    public bool SizesSharding { get; private init; }

    /// <summary>Whether it is auto. Until it has been sized, several ranks wait for the whole step.</summary>
    public bool SizesEarlyGradient { get; private init; }

    public static MemoryChoice Read(SettingSet values, EpisodeSettings episode, bool hasLora)
    {
        var memory = values.Section("memory");
        var limit = memory.Number("limit-gib", min: 0, max: 1 << 20);
        var sizesMicroBatch = memory.IsAuto("micro-batch-tokens");
        var sizesCache = memory.IsAuto("cache-gib");
        var sizesKeptLayers = memory.IsAuto("kept-layers");
        var sizesMerging = memory.IsAuto("merge-adapters");
        var sizesSharding = memory.IsAuto("shard-by-layer");
        var sizesEarlyGradient = memory.IsAuto("early-gradient");
        var isFused = values.Flag("fused-operators");
        return new MemoryChoice(
            Learner: new MemorySettings(
                MicroBatchTokens: sizesMicroBatch ? UsualMicroBatchTokens : memory.Whole("micro-batch-tokens", min: 1),
                RecomputeActivations: memory.Flag("recompute-activations")
            )
            {
                IsDeterministic = values.Flag("deterministic"),
                IsFused = isFused,
                KeptLayers = sizesKeptLayers ? 0 : memory.Whole("kept-layers", min: 0),
                ShardsByLayer = !sizesSharding && memory.Flag("shard-by-layer"),
                StartsGradientEarly = !sizesEarlyGradient && memory.Flag("early-gradient"),
            },
            Engine: new EngineSettings(
                MaxSequenceTokens: episode.SequenceTokens,
                MaxEpisodes: memory.Whole("max-episodes", min: 1, max: 8192),
                CacheBytes: Bytes(sizesCache ? UsualCacheGib : memory.Positive("cache-gib", max: 4096)),
                PrefillTokens: memory.Whole("prefill-tokens", min: 1)
            )
            {
                IsFused = isFused,
                MergesAdapters = sizesMerging ? hasLora : memory.Flag("merge-adapters"),
            },
            Limit: limit > 0 ? Bytes(limit) : null
        )
        {
            SizesMicroBatch = sizesMicroBatch,
            SizesCache = sizesCache,
            SizesKeptLayers = sizesKeptLayers,
            SizesMerging = sizesMerging,
            SizesSharding = sizesSharding,
            SizesEarlyGradient = sizesEarlyGradient,
        };
    }

    private static long Bytes(double gibibytes) => (long)(gibibytes * (1 << 30));
}
