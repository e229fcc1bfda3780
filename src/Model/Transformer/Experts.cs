using Strata.Model.Files;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// A mixture of experts: y = Σ p_e · MLP_e(x), over the likeliest experts of p = softmax(router x). Ties go to the
/// earlier expert, and a token's experts are summed from its likeliest down, so the same input gives the same bits.
/// </summary>
/// <param name="Active">How many of them each token goes through.</param>
/// <param name="Width">Of one expert's MLP.</param>
/// <param name="Renormalizes">Whether the chosen experts' p are divided by their sum.</param>
/// <param name="SharedWidth">Of the gated expert that every token goes through as well; 0 if there is none.</param>
internal sealed record Experts(int Count, int Active, int Width, bool Renormalizes, int SharedWidth) : FeedForward
{
    public const string GateAndUpName = "mlp.experts.gate_up_proj";
    public const string DownName = "mlp.experts.down_proj";

    /// <summary>LoRA adapts the shared expert, but not the router or the others.</summary>
    public override void AddBlocks(LayerLayout layout, ModelConfig config)
    {
        layout.Tensor("router", "mlp.gate.weight", [Count, config.Width], StartValue.Normal);
        layout.Tensor("experts-gate-up", GateAndUpName, [Count, 2 * Width, config.Width], StartValue.Normal);
        layout.Tensor("experts-down", DownName, [Count, config.Width, Width], StartValue.Normal);
        if (SharedWidth == 0)
            return;
        DenseFeedForward.AddBlocks(layout, config, "mlp.shared_expert", SharedWidth);
        layout.Projection("shared-gate", config.Width, hasBias: false, ("mlp.shared_expert_gate", 1));
    }

    public override long ActivationBytes(ModelConfig config, long size) =>
        size * (Active * (5L * Width + config.Width) + 5L * SharedWidth + 2L * config.Width) + 4L * config.Width;

    public override Tensor AddTo(Tensor hidden, LayerWeights layer, Tensor input, TokenBatch batch)
    {
        // The last layer has no rows in a step that only reads part of a context.
        if (input.shape[0] == 0)
            return hidden;
        hidden = hidden.Plus(Routed(layer, input, batch));
        if (SharedWidth == 0)
            return hidden;
        var gate = layer.Project(input, "shared-gate").sigmoid();
        return layer.AddProjection(hidden, DenseFeedForward.SwiGlu(layer.Project(input, "gate-up")) * gate, "down");
    }

    /// <summary>Multiplies each expert's rows by that expert's matrix.</summary>
    /// <param name="matrices">[experts, outputs, inputs]</param>
    /// <param name="ends">Int32: where each expert's rows end.</param>
    private static Tensor GroupedProduct(Tensor rows, Tensor matrices, Tensor ends, LayerWeights layer)
    {
        if (layer.Operators == Operators.Fused && FusedOperators.CanGroup(matrices))
            return FusedOperators.GroupedProduct(rows, matrices, ends, layer.IsGenerating);
        int[] lastRows = [.. ends.cpu().data<int>()];
        long[] counts = [.. lastRows.Zip(lastRows.Prepend(0), (end, start) => end - start)];
        return cat([.. rows.split(counts).Zip(matrices.unbind(), (own, matrix) => nn.functional.linear(own, matrix))]);
    }

    private Tensor Routed(LayerWeights layer, Tensor input, TokenBatch batch)
    {
        var probabilities = nn.functional.linear(input, layer["router"]).Widened().softmax(-1);
        var chosen = probabilities.detach().sort(-1, descending: true, stable: true).Indices.narrow(1, 0, Active);
        batch.Routes?.Note(layer.Index, chosen);
        var shares = probabilities.gather(1, chosen);
        if (Renormalizes)
            shares = shares.div(shares.sum(-1, keepdim: true));

        // A row for each choice of each token, in the order of the experts.
        var (expertOfRow, choiceOfRow) = chosen.flatten().sort(stable: true);
        var experts = arange(Scalars.Of((long)Count), device: input.device);
        var ends = searchsorted(expertOfRow, experts, out_int32: true, right: true);
        var rows = input.index_select(0, choiceOfRow.floor_divide(Scalars.Of((long)Active)));

        var inner = DenseFeedForward.SwiGlu(GroupedProduct(rows, layer["experts-gate-up"], ends, layer));
        var shareOfRow = shares.to_type(input.dtype).view(-1, 1).index_select(0, choiceOfRow);
        return GroupedProduct(inner * shareOfRow, layer["experts-down"], ends, layer)
            .index_select(0, choiceOfRow.argsort())
            .view(input.shape[0], Active, -1)
            .sum(1);
    }
}
