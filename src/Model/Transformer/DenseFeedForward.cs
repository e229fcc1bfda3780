using Strata.Model.Files;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>The SwiGLU MLP, of the configuration's <see cref="ModelConfig.FeedForwardWidth"/>.</summary>
internal sealed record DenseFeedForward : FeedForward
{
    public static DenseFeedForward Instance { get; } = new();

    /// <param name="gateAndUp">[tokens, 2 × inner width]</param>
    public static Tensor SwiGlu(Tensor gateAndUp)
    {
        var halves = gateAndUp.chunk(2, -1);
        return nn.functional.silu(halves[0]) * halves[1];
    }

    /// <param name="module">Its name in a layer, such as <c>mlp</c>.</param>
    public static void AddBlocks(LayerLayout layout, ModelConfig config, string module, int width)
    {
        var hasBias = config.FeedForwardBias;
        layout.Projection(
            "gate-up",
            config.Width,
            hasBias,
            ($"{module}.gate_proj", width),
            ($"{module}.up_proj", width)
        );
        layout.Projection("down", width, hasBias, ($"{module}.down_proj", config.Width));
    }

    public override void AddBlocks(LayerLayout layout, ModelConfig config) =>
        AddBlocks(layout, config, "mlp", config.FeedForwardWidth);

    public override long ActivationBytes(ModelConfig config, long size) =>
        size * (4L * config.FeedForwardWidth + 2L * config.Width) + 4L * config.Width;

    public override Tensor AddTo(Tensor hidden, LayerWeights layer, Tensor input, TokenBatch batch) =>
        layer.AddProjection(hidden, SwiGlu(layer.Project(input, "gate-up")), "down");
}
