using Strata.Model.Transformer;

namespace Strata.Model.Files;

/// <summary>What transformers takes for a family's keys that a file leaves out.</summary>
internal sealed record ConfigDefaults
{
    /// <summary>Null for the width over the heads.</summary>
    public int? HeadSize { get; init; }

    /// <summary>Null for as many as the query heads.</summary>
    public int? KvHeads { get; init; }

    /// <summary>Null if the file must give it.</summary>
    public int? FeedForwardWidth { get; init; }

    public int Positions { get; init; } = 32_768;

    /// <summary>Null for a family that always rotates whole heads.</summary>
    public double? RotatedShare { get; init; }
}

/// <summary>The keys of <c>config.json</c> that families have in common.</summary>
internal sealed class ConfigFile(JsonFile file)
{
    public const string TextSection = "text_config";

    /// <summary>The decoder's keys. A model with a vision tower has them in a section of their own.</summary>
    public JsonFile Text { get; } = file.Section(TextSection) ?? file;

    public bool HasTextSection => Text != file;

    /// <param name="max">Far above any real model. It keeps a wrong number from filling memory.</param>
    /// <param name="fallback">Null if the file must give it.</param>
    public int Size(string key, int max, int? fallback = null) =>
        (fallback is { } value ? Text.Optional(key, value) : Text.Required<int>(key)) is > 0 and var number
        && number <= max
            ? number
            : throw Text.Error($"\"{key}\" must be above 0, and at most {max:N0}. Correct it.");

    /// <summary>A decoder with full attention and a dense MLP in every layer, for the family to amend.</summary>
    public ModelConfig Decoder(ConfigDefaults defaults)
    {
        if (Text.Optional("hidden_act", "silu") is not "silu" and var activation)
            throw Text.Error($"activation \"{activation}\" is not supported. Use a model with silu.");
        if ((file.Root["quantization_config"] ?? Text.Root["quantization_config"]) is not null)
            throw file.Error("quantised weights cannot be trained. Use the model's fp32, fp16 or bf16 release.");

        var attentionBias = Text.Optional("attention_bias", false);
        var (width, heads) = (Size("hidden_size", max: 65_536), Size("num_attention_heads", max: 1024));
        var decoder = new ModelConfig
        {
            Family = file.Required<string>("model_type"),
            Vocabulary = Size("vocab_size", max: 4_000_000),
            Width = width,
            FeedForwardWidth = Size("intermediate_size", max: 1_000_000, defaults.FeedForwardWidth),
            Layers = Layers(),
            Heads = heads,
            KvHeads = Size("num_key_value_heads", max: 1024, defaults.KvHeads ?? heads),
            HeadSize = Size("head_dim", max: 4096, defaults.HeadSize ?? width / heads),
            MaxPositions = Size("max_position_embeddings", max: int.MaxValue, defaults.Positions),
            NormEpsilon = Text.Optional("rms_norm_eps", 1e-6),
            TiedEmbeddings = file.Optional("tie_word_embeddings", Text.Optional("tie_word_embeddings", false)),
            QkvBias = attentionBias,
            OutputBias = attentionBias,
            InitializerRange = Text.Optional("initializer_range", 0.02),
        };
        return Checked(RopeKeys.Read(Text, decoder, defaults.RotatedShare));
    }

    /// <returns>Null if the file says so, which is not the same as leaving it out.</returns>
    public int? Window() =>
        Text.Root.TryGetPropertyValue("sliding_window", out var given) && given is null
            ? null
            : Size("sliding_window", max: int.MaxValue, fallback: 4096);

    /// <param name="known">The family's mixers, by their names in <c>layer_types</c>.</param>
    /// <param name="usualType">Of a layer, where the file has no such list.</param>
    public PerLayer<Mixer> Mixers(Dictionary<string, Mixer> known, Func<int, string> usualType)
    {
        var types = Text.Optional<string?[]>("layer_types", [.. Enumerable.Range(0, Layers()).Select(usualType)]);
        if (types.Length != Layers())
            throw Text.Error($"\"layer_types\" lists {types.Length} layers, but there are {Layers()}. Correct it.");
        return new(types.Length, layer =>
            known.GetValueOrDefault(types[layer] ?? "")
            ?? throw Text.Error(
                $"layer type \"{types[layer]}\" is not supported. Use a model with {string.Join(" and ", known.Keys)}."
            )
        );
    }

    public Experts Experts(bool renormalizes, int sharedWidth)
    {
        // Transformers 5 saves the Hub's "num_experts" under another name.
        var count = Size(Text.Root["num_local_experts"] is null ? "num_experts" : "num_local_experts", max: 65_536);
        var active = Size("num_experts_per_tok", max: count);
        return new Experts(count, active, Size("moe_intermediate_size", max: 1_000_000), renormalizes, sharedWidth);
    }

    private int Layers() => Size("num_hidden_layers", max: 1024);

    private ModelConfig Checked(ModelConfig config)
    {
        if (config is not { NormEpsilon: >= 0 and <= 1, RopeTheta: > 0 and < 1e30, InitializerRange: >= 0 and < 1e30 })
            throw Text.Error("\"rms_norm_eps\", \"rope_theta\" or \"initializer_range\" is out of range. Correct it.");
        return config.Heads % config.KvHeads == 0 && config.HeadSize % 2 == 0
            ? config
            : throw Text.Error(
                "the attention heads must be a multiple of the key-value heads, and the head size even. Correct them."
            );
    }
}
