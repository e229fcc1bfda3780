using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;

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
    /// <summary>Of a recurrent model: one to go on from, and one for a snapshot.</summary>
    private const int StatesAnEpisode = 2;

    internal bool IsFused { get; init; } = true;

    /// <summary>Without them a CPU decodes with a GPU's operations, so that those can be counted on a CPU.</summary>
    internal bool UsesCpuKernels { get; init; } = true;

    /// <summary>
    /// Whether LoRA's adapters are added to a copy of the projections, which then need one product each.
    /// </summary>
    internal bool MergesAdapters { get; init; }

    /// <summary>How many episodes of the greatest length the budget is for. It holds more that are shorter.</summary>
    public int Slots(ModelConfig config, Precision precision) =>
        (int)Math.Clamp(CacheBytes / BytesPerEpisode(config, precision), 1, MaxEpisodes);

    internal long BytesPerEpisode(ModelConfig config, Precision precision) =>
        KeysAndValuesOfLongest(config, precision) + StatesAnEpisode * BytesPerState(config, precision);

    /// <summary>What the cache takes in all.</summary>
    internal long Bytes(ModelConfig config, Precision precision) =>
        Pages(config, precision) * BytesPerPage(config, precision) + BytesOfStates(config, precision);

    /// <summary>Enough for one episode of the greatest length, whatever the budget.</summary>
    internal int Pages(ModelConfig config, Precision precision)
    {
        long longest = PagePool.PagesFor(MaxSequenceTokens);
        var affordable = (CacheBytes - BytesOfStates(config, precision)) / BytesPerPage(config, precision);
        return (int)Math.Clamp(affordable, longest, MaxEpisodes * longest);
    }

    /// <summary>
    /// How many recurrent states the cache holds: enough for the episodes that fit at a quarter of the greatest length.
    /// </summary>
    internal int StateSlots(ModelConfig config, Precision precision)
    {
        if (config.DeltaNet is null)
            return 0;
        var usual = KeysAndValuesOfLongest(config, precision) / 4 + StatesAnEpisode * BytesPerState(config, precision);
        return StatesAnEpisode * (int)Math.Clamp(CacheBytes / usual, 1, MaxEpisodes);
    }

    /// <summary>With the page's part of what a layer gathers.</summary>
    internal static long BytesPerPage(ModelConfig config, Precision precision)
    {
        var inOneLayer = 2L * PagePool.PageTokens * precision.Bytes() * config.KvHeads * config.HeadSize;
        return (config.LayersWith<SelfAttention>().Count + KvCache.GatheredAtOnce) * inOneLayer;
    }

    /// <summary>With the copy that a layer works on.</summary>
    internal static long BytesPerState(ModelConfig config, Precision precision) =>
        (config.LayersWith<DeltaNet>().Count + 1) * (config.DeltaNet?.StateBytes(precision) ?? 0);

    internal Admission Admission(ModelConfig config, Precision precision) =>
        new(
            fewest: Slots(config, precision),
            most: config.DeltaNet is null ? MaxEpisodes : StateSlots(config, precision) / StatesAnEpisode,
            Pages(config, precision),
            longestPages: PagePool.PagesFor(MaxSequenceTokens)
        );

    private long KeysAndValuesOfLongest(ModelConfig config, Precision precision) =>
        config.CachedPerToken * precision.Bytes() * MaxSequenceTokens;

    private long BytesOfStates(ModelConfig config, Precision precision) =>
        StateSlots(config, precision) * BytesPerState(config, precision);
}
