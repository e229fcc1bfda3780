using Strata.Model.Transformer;

namespace Strata.Model.Files;

/// <summary>Qwen3.5, whose architecture 3.6 and 3.8 reuse: mostly gated DeltaNets, with gated attention between.</summary>
internal static class Qwen35Family
{
    private static readonly ConfigDefaults Defaults = new()
    {
        HeadSize = 256,
        KvHeads = 4,
        RotatedShare = 0.25,
    };

    public static ModelConfig ReadDense(ConfigFile file) => Read(file, Defaults);

    public static ModelConfig ReadMoe(ConfigFile file)
    {
        var sharedWidth = file.Size("shared_expert_intermediate_size", max: 1_000_000);
        var decoder = Read(file, Defaults with { KvHeads = 2, FeedForwardWidth = sharedWidth });
        var experts = file.Experts(renormalizes: true, sharedWidth);
        return decoder with { FeedForwards = new(decoder.Layers, _ => experts) };
    }

    private static ModelConfig Read(ConfigFile file, ConfigDefaults defaults)
    {
        if (!file.Text.Optional("attn_output_gate", true))
            throw file.Text.Error("\"attn_output_gate\": false is not supported. Use a model with gated attention.");
        if (file.Text.Optional("output_gate_type", "silu") is not ("silu" or "swish") and var gate)
            throw file.Text.Error($"\"output_gate_type\": \"{gate}\" is not supported. Use a model with swish.");
        var interval = file.Size("full_attention_interval", max: 1024, fallback: 4);
        return file.Decoder(defaults) with
        {
            NormalizesHeads = true,
            NormsAddOne = true,
            Mixers = file.Mixers(
                new()
                {
                    ["full_attention"] = new SelfAttention(IsGated: true),
                    ["linear_attention"] = DeltaNetOf(file),
                },
                usualType: layer => (layer + 1) % interval == 0 ? "full_attention" : "linear_attention"
            ),
            Names = new TensorNames(IsUnderLanguageModel: file.HasTextSection),
            CarriesOtherModules = true,
        };
    }

    private static DeltaNet DeltaNetOf(ConfigFile file)
    {
        var net = new DeltaNet(
            KeyHeads: file.Size("linear_num_key_heads", max: 1024, fallback: 16),
            ValueHeads: file.Size("linear_num_value_heads", max: 1024, fallback: 32),
            KeySize: file.Size("linear_key_head_dim", max: 4096, fallback: 128),
            ValueSize: file.Size("linear_value_head_dim", max: 4096, fallback: 128),
            Taps: file.Size("linear_conv_kernel_dim", max: 64, fallback: 4)
        );
        return net.ValueHeads % net.KeyHeads == 0
            ? net
            : throw file.Text.Error(
                "\"linear_num_value_heads\" must be a multiple of \"linear_num_key_heads\". Correct them."
            );
    }
}
