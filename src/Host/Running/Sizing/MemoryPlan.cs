using System.Globalization;
using Strata.Host.Settings;
using Strata.Host.Settings.Recipes;
using Strata.Host.Terminal;
using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;

namespace Strata.Host.Running.Sizing;

/// <summary>
/// Fits a run into each device's free memory. It sizes the micro-batch and the KV cache where they are auto, and
/// refuses a run that cannot fit, naming the settings that would help and by how much.
/// </summary>
/// <param name="nodes">How many such processes the learner has.</param>
internal sealed class MemoryPlan(ModelConfig model, DeviceSet devices, bool learns, bool generates, int nodes = 1)
{
    private const string MicroBatch = "memory.micro-batch-tokens";
    private const string KeptLayers = "memory.kept-layers";
    private const string Cache = "memory.cache-gib";
    private const string Merging = "memory.merge-adapters";
    private const string EarlyGradient = "memory.early-gradient=true";
    private const string ShardingByLayer = "memory.shard-by-layer=true";

    /// <summary>
    /// The rest is for what the estimate leaves out: libraries' workspaces, and the allocator's gaps.
    /// </summary>
    private const double UsableShare = 0.92;

    /// <summary>A run whose least needs are above this share is sharded by layer, if that is left to the plan.</summary>
    private const double TightestShare = 0.97;

    /// <summary>
    /// A CPU gains nothing from more than the usual sizes, and shares its memory with everything else.
    /// </summary>
    private static readonly int[] LargerMicroBatches = [16_384, 8192];

    private int Ranks => nodes * devices.Count;

    /// <returns>The settings, with a number in place of each auto.</returns>
    public StrataSettings Fit(StrataSettings settings)
    {
        if ((!learns && !generates) || AvailableTo(settings) is not { } available)
            return settings;

        // Where it can be done, there is room left for going on without one of the nodes.
        var withoutOne = Ranks - devices.Count;
        var sized = nodes > 1 ? Size(settings, available, withoutOne) : null;
        if (sized is null || Needed(sized, withoutOne) > available)
            sized = Size(settings, available, Ranks);
        return Needed(sized) <= available ? sized : throw Refusal(sized, available);
    }

    /// <summary>The bytes that each device needs, by the estimate.</summary>
    public long Needed(StrataSettings sized) => Needed(sized, Ranks);

    /// <summary>The fewest ranks among which this process's shard still fits.</summary>
    public int FewestRanks(StrataSettings sized) =>
        Enumerable.Range(1, Ranks).FirstOrDefault(ranks => !(Needed(sized, ranks) > AvailableTo(sized)), Ranks);

    /// <summary>What to try on a GPU before any long work.</summary>
    public MemoryDryRun DryRunOf(StrataSettings sized)
    {
        var estimate = Estimate(sized, Ranks);
        return new MemoryDryRun(sized.Episode.SequenceTokens, estimate.OnlyWhileLearning > 0 ? 0 : estimate.KvCache);
    }

    public string Describe(StrataSettings sized)
    {
        var engine = sized.Memory.Engine;
        var cachedTokens = (long)engine.Pages(model, sized.PrecisionOn(devices.First)) * PagePool.PageTokens;
        var learner = sized.Memory.Learner;
        string?[] parts =
        [
            learns ? $"micro-batches of {learner.MicroBatchTokens:N0} tokens" : null,
            learns && learner.RecomputeActivations
                ? $"{Math.Max(0, model.Layers - learner.KeptLayers)} layers recomputed"
                : null,
            learns && learner.ShardsByLayer && Ranks > 1 ? "the gradient and the reference sharded by layer" : null,
            learns && learner.StartsGradientEarly && Ranks > 1 ? "the gradient begun early" : null,
            generates ? $"a cache of {cachedTokens:N0} tokens" : null,
            generates && engine.MergesAdapters ? "adapters merged for generation" : null,
        ];
        return $"Each device needs about {Units.Bytes(Needed(sized))}, with "
            + $"{string.Join(" and ", parts.OfType<string>())}.";
    }

    private static StrataSettings With(StrataSettings settings, string key, double value) =>
        settings.With(values => values.Assign(key, value.ToString("R", CultureInfo.InvariantCulture), "free memory"));

    private long? AvailableTo(StrataSettings settings) => settings.Memory.Limit ?? devices.FreeBytes;

    /// <summary>Sharding by layer has every micro-batch wait for an exchange, so it is the last resort.</summary>
    private StrataSettings Size(StrataSettings settings, long available, int ranks)
    {
        var budget = (long)(UsableShare * available);
        var sized = SizeWithin(settings, budget, ranks);
        if (!settings.Memory.SizesSharding || Needed(sized, ranks) <= TightestShare * available)
            return WithEarlyGradient(settings, sized, budget, ranks) ?? sized;
        var sharded = Changed(settings, ShardingByLayer);
        return Needed(sharded, ranks) < Needed(settings, ranks) ? SizeWithin(sharded, budget, ranks) : sized;
    }

    /// <summary>
    /// It gains most where episodes wait for something outside, since a device that is still decoding has no time for a
    /// gradient. Only there is it worth the memory of layers that would not have been recomputed.
    /// </summary>
    /// <returns>Null if the run is not to have one.</returns>
    private StrataSettings? WithEarlyGradient(StrataSettings settings, StrataSettings sized, long budget, int ranks)
    {
        var isOneUpdate = settings is { UpdatesOnce: true, HasCritic: false };
        if (!settings.Memory.SizesEarlyGradient || !isOneUpdate || settings.Memory.Learner.ShardsByLayer || Ranks == 1)
            return null;
        var inSpareRoom = Changed(sized, EarlyGradient);
        if (Needed(inSpareRoom, ranks) <= Math.Max(budget, Needed(sized, ranks)))
            return inSpareRoom;
        var early = Changed(settings, EarlyGradient);
        var waitsOutside = settings.Agent.Outside is not null || settings.Tools.Files.Count > 0;
        return waitsOutside && Needed(WithUsualCache(early), ranks) <= budget ? SizeWithin(early, budget, ranks) : null;
    }

    /// <summary>
    /// In the order of what memory gains: the cache, merged adapters, layers that need not be recomputed, larger
    /// micro-batches.
    /// </summary>
    private StrataSettings SizeWithin(StrataSettings settings, long budget, int ranks)
    {
        bool Fits(StrataSettings tried) => Needed(tried, ranks) <= budget;
        var memory = settings.Memory;
        if (memory.SizesMerging && memory.Engine.MergesAdapters && !Fits(WithUsualCache(settings)))
            settings = Changed(settings, $"{Merging}=false");
        var smallest = memory.SizesCache ? WithEpisodes(settings, 1) : settings;
        if (memory.SizesMicroBatch && !Fits(smallest))
            settings = With(
                settings,
                MicroBatch,
                Math.Min(memory.Learner.MicroBatchTokens, settings.Episode.SequenceTokens)
            );
        if (memory.SizesCache)
            settings = WithEpisodes(
                settings,
                EpisodesThatFit(settings, budget - SecondGradient(settings, ranks), ranks)
            );
        if (!learns)
            return settings;
        if (!devices.First.IsCuda)
            return memory.SizesMicroBatch ? WithModestMicroBatch(settings) : settings;
        if (memory.SizesKeptLayers && memory.Learner.RecomputeActivations)
        {
            var mostFirst = Enumerable.Range(1, model.Layers).Reverse();
            settings = mostFirst.Select(layers => With(settings, KeptLayers, layers)).FirstOrDefault(Fits, settings);
        }
        if (memory.SizesMicroBatch)
            return LargerMicroBatches
                .Select(tokens => With(settings, MicroBatch, tokens))
                .FirstOrDefault(Fits, settings);
        return settings;
    }

    /// <summary>A CPU is about as fast with half the usual micro-batch, unless the model is tiny.</summary>
    private StrataSettings WithModestMicroBatch(StrataSettings settings)
    {
        const int half = 2048;
        var halved = With(settings, MicroBatch, Math.Min(half, settings.Memory.Learner.MicroBatchTokens));
        long ActivationsOf(StrataSettings tried) => Estimate(tried, Ranks, sequenceTokens: 1).Activations;
        return ActivationsOf(settings) - ActivationsOf(halved) > 1L << 30 ? halved : settings;
    }

    /// <summary>Where a GPU's cache is auto, one for all the episodes at a quarter of the greatest length.</summary>
    private StrataSettings WithUsualCache(StrataSettings settings) =>
        settings.Memory.SizesCache && devices.First.IsCuda
            ? WithEpisodes(settings, Math.Max(1, settings.Memory.Engine.MaxEpisodes / 4))
            : settings;

    private long EpisodesThatFit(StrataSettings settings, long budget, int ranks)
    {
        var estimate = Estimate(settings, ranks);
        var besideCache = estimate.State + estimate.Activations - estimate.OnlyWhileLearning;
        var room = devices.First.IsCuda
            ? budget - besideCache
            : Math.Min(budget - besideCache, settings.Memory.Engine.CacheBytes);
        return Math.Clamp(room / BytesPerEpisode(settings), 1, settings.Memory.Engine.MaxEpisodes);
    }

    private StrataSettings WithEpisodes(StrataSettings settings, long episodes) =>
        With(settings, Cache, (double)(episodes * BytesPerEpisode(settings)) / (1 << 30));

    private long BytesPerEpisode(StrataSettings settings) =>
        settings.Memory.Engine.BytesPerEpisode(model, settings.PrecisionOn(devices.First));

    private InvalidDataException Refusal(StrataSettings settings, long available)
    {
        var needed = Estimate(settings, Ranks);
        string[] changes =
        [
            "model.precision=bf16",
            "memory.recompute-activations=true",
            ShardingByLayer,
            "lora.rank=16",
            "loss.kl=0",
            "train.staleness=0",
            "memory.cache-gib=1",
            $"{Merging}=false",
            $"{MicroBatch}={settings.Episode.SequenceTokens}",
            $"episode.sequence-tokens={Math.Max(16, settings.Episode.SequenceTokens / 2)}",
        ];
        var savings = changes
            .Select(change => (Change: $"--set {change}", Then: Estimate(Changed(settings, change), Ranks)))
            .Append(
                (Change: "twice as many --devices", Then: Estimate(settings, devices.First.IsCuda ? 2 * Ranks : Ranks))
            )
            .Select(option => (option.Change, Saved: needed.Total - option.Then.Total))
            .Where(option => option.Saved > needed.Total / 100)
            .OrderByDescending(option => option.Saved)
            .Select(option => $"\n  {option.Change} saves {Units.Bytes(option.Saved)}");
        var fullest = devices.MinBy(device => device.FreeBytes)!;
        return new InvalidDataException(
            $"This run needs about {Units.Bytes(needed.Total)} on {fullest.Name}, which has {Units.Bytes(available)} "
                + $"free: {Units.Bytes(needed.State)} for weights and optimiser, {Units.Bytes(needed.Activations)} for "
                + $"activations and {Units.Bytes(needed.KvCache)} for the KV cache.{string.Concat(savings)}"
                + "\nAnother process, such as a retriever, may hold some. To try anyway, set memory.limit-gib."
        );
    }

    private static StrataSettings Changed(StrataSettings settings, string assignment) =>
        settings.With(values => new RecipeLoader(values).Set(assignment));

    private long Needed(StrataSettings settings, int ranks) =>
        Estimate(settings, ranks).Total + SecondGradient(settings, ranks);

    /// <summary>
    /// Fewer ranks must compute the others' steps again, which takes a second gradient for their shard, unless they sum by layer.
    /// </summary>
    private long SecondGradient(StrataSettings settings, int ranks) =>
        ranks < Ranks && !settings.Memory.Learner.ShardsByLayer
            ? sizeof(float) * Sharding.LargestShard(model with { Lora = settings.Learning.Lora }, ranks)
            : 0;

    private MemoryEstimate Estimate(StrataSettings settings, int ranks, int? sequenceTokens = null) =>
        MemoryEstimate.OfRank(
            model,
            settings.PrecisionOn(devices.First),
            learns ? settings.LearningOn(devices.First).Trainer : null,
            generates ? settings.Memory.Engine : null,
            sequenceTokens ?? settings.Episode.SequenceTokens,
            sharesWeights: settings.Run.Staleness == 0,
            ranks
        );
}
