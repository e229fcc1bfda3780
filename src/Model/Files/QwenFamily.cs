using Strata.Model.Transformer;

namespace Strata.Model.Files;

/// <summary>Qwen2, Qwen2.5 and Qwen3.</summary>
internal static class QwenFamily
{
    public static ModelConfig ReadQwen2(ConfigFile file) =>
        WithWindows(file, file.Decoder(new ConfigDefaults())) with
        {
            QkvBias = true,
            OutputBias = false,
        };

    public static ModelConfig ReadQwen3(ConfigFile file) =>
        WithWindows(file, file.Decoder(new ConfigDefaults { HeadSize = 128 }));

    public static ModelConfig ReadQwen3Moe(ConfigFile file)
    {
        var decoder = file.Decoder(new ConfigDefaults { KvHeads = 4 });
        var experts = file.Experts(renormalizes: file.Text.Optional("norm_topk_prob", false), sharedWidth: 0);
        var denseLayers = file.Text.Optional<int[]>("mlp_only_layers", []);
        var sparseStep = file.Size("decoder_sparse_step", max: 1024, fallback: 1);
        var attention = new SelfAttention(WindowOf(file));
        return decoder with
        {
            NormalizesHeads = true,
            Mixers = new(decoder.Layers, _ => attention),
            FeedForwards = new(decoder.Layers, layer =>
                denseLayers.Contains(layer) || (layer + 1) % sparseStep != 0 ? DenseFeedForward.Instance : experts
            ),
            Names = new TensorNames(HasSeparateExperts: true),
        };
    }

    private static int? WindowOf(ConfigFile file) =>
        file.Text.Optional("use_sliding_window", false) ? file.Window() : null;

    private static ModelConfig WithWindows(ConfigFile file, ModelConfig decoder)
    {
        if (WindowOf(file) is not { } window)
            return decoder;
        var firstSliding = file.Text.Optional("max_window_layers", 28);
        return decoder with
        {
            Mixers = file.Mixers(
                new() { ["full_attention"] = SelfAttention.Full, ["sliding_attention"] = new SelfAttention(window) },
                usualType: layer => layer < firstSliding ? "full_attention" : "sliding_attention"
            ),
        };
    }
}
