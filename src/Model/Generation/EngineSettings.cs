using Strata.Model.Files;
using Strata.Model.Native;

namespace Strata.Model.Generation;

/// <param name="MaxSequenceTokens">The longest context plus turn.</param>
/// <param name="MaxEpisodes">The most episodes that run at once; fewer if the cache's budget holds fewer.</param>
/// <param name="PrefillTokens">The most context tokens read in one step.</param>
public sealed record EngineSettings(
    int MaxSequenceTokens,
    int MaxEpisodes = 256,
    long CacheBytes = 2L << 30,
    int PrefillTokens = 2048
)
{
    internal bool IsFused { get; init; } = true;

    /// <summary>
    /// Whether LoRA's adapters are added to a copy of the projections, which then need one product each.
    /// </summary>
    internal bool MergesAdapters { get; init; }

    /// <summary>How many episodes of the greatest length the budget is for. It holds more that are shorter.</summary>
    public int Slots(ModelConfig config, Precision precision) =>
        (int)Math.Clamp(CacheBytes / BytesPerEpisode(config, precision), 1, MaxEpisodes);

    internal long BytesPerEpisode(ModelConfig config, Precision precision) =>
        config.CachedPerToken * precision.Bytes() * MaxSequenceTokens;

    /// <summary>Enough for one episode of the greatest length, whatever the budget.</summary>
    internal int Pages(ModelConfig config, Precision precision)
    {
        long longest = PagePool.PagesFor(MaxSequenceTokens);
        return (int)Math.Clamp(CacheBytes / BytesPerPage(config, precision), longest, MaxEpisodes * longest);
    }

    /// <summary>With the page's part of what a layer gathers.</summary>
    internal static long BytesPerPage(ModelConfig config, Precision precision)
    {
        var inOneLayer = PagePool.PageTokens * precision.Bytes() * config.CachedPerToken / config.Layers;
        return (config.Layers + KvCache.GatheredAtOnce) * inOneLayer;
    }

    internal Admission Admission(ModelConfig config, Precision precision) =>
        new(
            fewest: Slots(config, precision),
            most: MaxEpisodes,
            Pages(config, precision),
            longestPages: PagePool.PagesFor(MaxSequenceTokens)
        );
}
