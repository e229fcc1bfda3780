using Strata.Model.Transformer;

namespace Strata.Model.Files;

/// <summary>Llama 3's stretching of the slow rotary frequencies.</summary>
public sealed record RopeScaling(
    double Factor,
    double LowFrequencyFactor,
    double HighFrequencyFactor,
    int OriginalPositions
);

/// <summary>Low-rank adapters on every projection of every layer.</summary>
/// <param name="Seed">Decides their initial values.</param>
public sealed record Lora(int Rank, double Alpha, long Seed = 0)
{
    public double Scale => Alpha / Rank;
}

/// <summary>The shape of a decoder, as its <c>config.json</c> gives it.</summary>
public sealed record ModelConfig
{
    public required string Family { get; init; }
    public required int Vocabulary { get; init; }
    public required int Width { get; init; }
    public required int FeedForwardWidth { get; init; }
    public required int Layers { get; init; }
    public required int Heads { get; init; }
    public required int KvHeads { get; init; }
    public required int HeadSize { get; init; }
    public required int MaxPositions { get; init; }
    public double NormEpsilon { get; init; } = 1e-6;
    public double RopeTheta { get; init; } = 10_000;
    public RopeScaling? RopeScaling { get; init; }
    public bool TiedEmbeddings { get; init; }
    public bool QkvBias { get; init; }
    public bool OutputBias { get; init; }
    public bool FeedForwardBias { get; init; }
    public double InitializerRange { get; init; } = 0.02;

    /// <summary>When present, this describes the adapters of such a decoder.</summary>
    public Lora? Lora { get; init; }

    /// <summary>Whether each head's query and key go through a norm of their own.</summary>
    public bool NormalizesHeads
    {
        get => field || Family == "qwen3";
        internal init;
    }

    public long Parameters => WeightLayout.Of(this).Sum(block => block.Elements);

    /// <summary>Numbers that the KV cache keeps for one token.</summary>
    public long CachedPerToken => 2L * LayersWith<SelfAttention>().Count * KvHeads * HeadSize;

    /// <summary>Describes only a head that turns this decoder's state into one number.</summary>
    internal bool IsValueHead { get; init; }

    /// <summary>Null where every layer has full attention.</summary>
    internal PerLayer<Mixer>? Mixers { get; init; }

    /// <summary>Null where every layer has a dense MLP.</summary>
    internal PerLayer<FeedForward>? FeedForwards { get; init; }

    /// <summary>Whether a norm multiplies by 1 + w, and not by w.</summary>
    internal bool NormsAddOne { get; init; }

    /// <summary>The share of each head that is rotated by position.</summary>
    internal double RotatedShare { get; init; } = 1;

    internal RopeExtension? RopeExtension { get; init; }

    /// <summary>The names that its tensors are saved under.</summary>
    internal TensorNames Names { get; init; } = new();

    /// <summary>Whether its files may also hold a vision tower and a head for multi-token prediction.</summary>
    internal bool CarriesOtherModules { get; init; }

    internal int RotatedSize => (int)(HeadSize * RotatedShare);

    /// <summary>The shape of its recurrent layers, which are all alike; null if it has none.</summary>
    internal DeltaNet? DeltaNet => LayersWith<DeltaNet>() is [var first, ..] ? (DeltaNet)MixerOf(first) : null;

    internal bool HasExperts => LayersWith<Experts>().Count > 0;

    /// <summary>The different windows of its attention layers, where null stands for full attention.</summary>
    internal IEnumerable<int?> Windows =>
        LayersWith<SelfAttention>().Select(layer => ((SelfAttention)MixerOf(layer)).Window).Distinct();

    internal bool HasWindows => Windows.Any(window => window is not null);

    internal Mixer MixerOf(int layer) => Mixers?[layer] ?? SelfAttention.Full;

    internal FeedForward FeedForwardOf(int layer) => FeedForwards?[layer] ?? DenseFeedForward.Instance;

    internal List<int> LayersWith<TPart>()
        where TPart : LayerPart =>
        [.. Enumerable.Range(0, Layers).Where(layer => MixerOf(layer) is TPart || FeedForwardOf(layer) is TPart)];
}
