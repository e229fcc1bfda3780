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

    public bool NormalizesHeads => Family == "qwen3";

    /// <summary>Describes only a head that turns this decoder's state into one number.</summary>
    internal bool IsValueHead { get; init; }

    public long Parameters => Transformer.WeightLayout.Of(this).Sum(block => block.Elements);

    /// <summary>Numbers that the KV cache keeps for one token.</summary>
    public long CachedPerToken => 2L * Layers * KvHeads * HeadSize;

    internal static ModelConfig Read(JsonFile file)
    {
        var family = file.Required<string>("model_type");
        RefuseUnknown(file, family);
        // The limits are far above any real model, and keep a wrong number from filling memory.
        int Size(string key, int max, int? fallback = null) =>
            (fallback is { } value ? file.Optional(key, value) : file.Required<int>(key)) is > 0 and var number
            && number <= max
                ? number
                : throw file.Error($"\"{key}\" must be above 0, and at most {max:N0}. Correct it.");

        // Transformers 5 moved theta and scaling into "rope_parameters".
        var rope = file.Section("rope_parameters") ?? file.Section("rope_scaling");
        var theta = file.Optional("rope_theta", 10_000.0);
        var attentionBias = file.Optional("attention_bias", false);
        int width = Size("hidden_size", max: 65_536),
            heads = Size("num_attention_heads", max: 1024);
        var config = new ModelConfig
        {
            Family = family,
            Vocabulary = Size("vocab_size", max: 4_000_000),
            Width = width,
            FeedForwardWidth = Size("intermediate_size", max: 1_000_000),
            Layers = Size("num_hidden_layers", max: 1024),
            Heads = heads,
            KvHeads = Size("num_key_value_heads", max: 1024, heads),
            HeadSize = Size("head_dim", max: 4096, family == "qwen3" ? 128 : width / heads),
            MaxPositions = Size("max_position_embeddings", max: int.MaxValue, family == "llama" ? 2048 : 32_768),
            NormEpsilon = file.Optional("rms_norm_eps", 1e-6),
            RopeTheta = rope?.Optional("rope_theta", theta) ?? theta,
            RopeScaling = rope is null ? null : ReadScaling(rope),
            TiedEmbeddings = file.Optional("tie_word_embeddings", false),
            QkvBias = family == "qwen2" || attentionBias,
            OutputBias = family != "qwen2" && attentionBias,
            FeedForwardBias = family == "llama" && file.Optional("mlp_bias", false),
            InitializerRange = file.Optional("initializer_range", 0.02),
        };
        if (config is not { NormEpsilon: >= 0 and <= 1, RopeTheta: > 0 and < 1e30, InitializerRange: >= 0 and < 1e30 })
            throw file.Error("\"rms_norm_eps\", \"rope_theta\" or \"initializer_range\" is out of range. Correct it.");
        return config.Heads % config.KvHeads == 0 && config.HeadSize % 2 == 0
            ? config
            : throw file.Error(
                "the attention heads must be a multiple of the key-value heads, and the head size even. Correct them."
            );
    }

    private static void RefuseUnknown(JsonFile file, string family)
    {
        if (family is not ("qwen2" or "qwen3" or "llama"))
            throw file.Error(
                $"model type \"{family}\" is not supported. Use a qwen2 (Qwen2, Qwen2.5), qwen3 or llama model."
            );
        if (file.Optional("hidden_act", "silu") is not "silu" and var activation)
            throw file.Error($"activation \"{activation}\" is not supported. Use a model with silu.");
        if (file.Optional("use_sliding_window", false))
            throw file.Error(
                "sliding-window attention is not supported. Use a model with \"use_sliding_window\": false."
            );
        if (file.Optional("partial_rotary_factor", 1.0) != 1)
            throw file.Error(
                "partial rotary embeddings are not supported. Use a model without \"partial_rotary_factor\"."
            );
        if (file.Root["quantization_config"] is not null)
            throw file.Error("quantised weights cannot be trained. Use the model's fp32, fp16 or bf16 release.");
    }

    private static RopeScaling? ReadScaling(JsonFile rope) =>
        rope.Optional("rope_type", rope.Optional("type", "default")) switch
        {
            "default" => null,
            "llama3" => new RopeScaling(
                rope.Required<double>("factor"),
                rope.Required<double>("low_freq_factor"),
                rope.Required<double>("high_freq_factor"),
                rope.Required<int>("original_max_position_embeddings")
            ),
            var other => throw rope.Error(
                $"RoPE scaling \"{other}\" is not supported, only llama3. Remove it if the model runs without."
            ),
        };
}
