using Strata.Actors.Rollouts;
using Strata.Host.Settings.Recipes;
using Strata.Model.Generation;
using Strata.Model.Learning;

namespace Strata.Host.Settings.Components;

/// <param name="Limit">In bytes; null for the device's own memory.</param>
internal sealed record MemoryChoice(MemorySettings Learner, EngineSettings Engine, long? Limit)
{
    public static MemoryChoice Read(SettingSet values, EpisodeSettings episode)
    {
        var memory = values.Section("memory");
        var limit = memory.Number("limit-gib", min: 0, max: 1 << 20);
        return new MemoryChoice(
            Learner: new MemorySettings(
                MicroBatchTokens: memory.Whole("micro-batch-tokens", min: 1),
                RecomputeActivations: memory.Flag("recompute-activations")
            ),
            Engine: new EngineSettings(
                MaxSequenceTokens: episode.SequenceTokens,
                MaxEpisodes: memory.Whole("max-episodes", min: 1, max: 8192),
                CacheBytes: Bytes(memory.Positive("cache-gib", max: 4096)),
                PrefillTokens: memory.Whole("prefill-tokens", min: 1)
            ),
            Limit: limit > 0 ? Bytes(limit) : null
        );
    }

    private static long Bytes(double gibibytes) => (long)(gibibytes * (1 << 30));
}
