using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>A flat batch of tokens.</summary>
/// <param name="Wanted">The tokens whose output is needed. The last layer finishes only these.</param>
internal sealed record TokenBatch(Tensor Ids, Rotary Rotary, IAttention Attention, Tensor Wanted);

/// <summary>The arithmetic of Qwen2, Qwen3 and Llama. Results belong to the caller's dispose scope.</summary>
internal sealed class Decoder(Weights weights, Operators operators)
{
    public Weights Weights => weights;

    /// <summary>Whether a layer's products add straight into its input, which a gradient does not allow.</summary>
    public bool AddsInPlace { get; init; }

    /// <returns>[wanted tokens, width], before the final norm.</returns>
    public Tensor Forward(TokenBatch batch)
    {
        var hidden = Embed(batch);
        for (var layer = 0; layer < weights.Config.Layers; layer++)
        {
            using var input = hidden;
            hidden = Layer(layer, input, batch);
        }
        return hidden;
    }

    public Tensor Embed(TokenBatch batch) => weights[WeightLayout.NoLayer, "embedding"].index_select(0, batch.Ids);

    public Tensor Layer(int layer, Tensor hidden, TokenBatch batch)
    {
        weights.Device.NoteProgress();
        using var scope = NewDisposeScope();
        var attended = Attend(layer, Normalize(hidden, layer, "attention-norm"), batch);
        if (layer == weights.Config.Layers - 1)
            (hidden, attended) = (hidden.index_select(0, batch.Wanted), attended.index_select(0, batch.Wanted));

        hidden = AddProjection(hidden, attended, layer, "output");
        var gateAndUp = Project(Normalize(hidden, layer, "feed-forward-norm"), layer, "gate-up").chunk(2, -1);
        return AddProjection(hidden, nn.functional.silu(gateAndUp[0]) * gateAndUp[1], layer, "down")
            .MoveToOuterDisposeScope();
    }

    /// <returns>[tokens, vocabulary], in at least fp32.</returns>
    public Tensor Logits(Tensor hidden) => NarrowLogits(hidden).Widened();

    /// <returns>[tokens, vocabulary], in the weights' precision.</returns>
    public Tensor NarrowLogits(Tensor hidden) =>
        Project(FinalState(hidden), WeightLayout.NoLayer, weights.Config.TiedEmbeddings ? "embedding" : "head");

    /// <returns>[tokens, width]: what a head reads.</returns>
    public Tensor FinalState(Tensor hidden) => Normalize(hidden, WeightLayout.NoLayer, "final-norm");

    private Tensor Attend(int layer, Tensor input, TokenBatch batch)
    {
        var config = weights.Config;
        var heads = Project(input, layer, "qkv").view(input.shape[0], -1, config.HeadSize);
        if (operators == Operators.Plain)
        {
            var (query, key, value) = SplitAndNormalize(heads, layer);
            return batch.Attention.Attend(layer, batch.Rotary.Apply(query), cat([batch.Rotary.Apply(key), value], 1));
        }

        if (config.NormalizesHeads)
        {
            var (query, key, value) = SplitAndNormalize(heads, layer);
            heads = cat([query, key, value], 1);
        }
        var rotated = batch.Rotary.ApplyToAll(heads).split([config.Heads, 2 * config.KvHeads], 1);
        return batch.Attention.Attend(layer, rotated[0], rotated[1]);
    }

    private (Tensor Query, Tensor Key, Tensor Value) SplitAndNormalize(Tensor heads, int layer)
    {
        var config = weights.Config;
        var parts = heads.split([config.Heads, config.KvHeads, config.KvHeads], 1);
        return config.NormalizesHeads
            ? (Normalize(parts[0], layer, "query-norm"), Normalize(parts[1], layer, "key-norm"), parts[2])
            : (parts[0], parts[1], parts[2]);
    }

    private Tensor AddProjection(Tensor hidden, Tensor input, int layer, string role)
    {
        var isOneProduct = weights.Config.Lora is null && weights.Find(layer, role + ".bias") is null;
        return AddsInPlace && isOneProduct
            ? hidden.alias().addmm_(input, weights[layer, role].t())
            : hidden.Plus(Project(input, layer, role));
    }

    private Tensor Project(Tensor input, int layer, string role)
    {
        var output = nn.functional.linear(input, weights[layer, role], weights.Find(layer, role + ".bias"));
        if (weights.Config.Lora is not { } lora || layer == WeightLayout.NoLayer)
            return output;
        var narrow = nn
            .functional.linear(input, weights[layer, role + WeightLayout.LoraA])
            .Times(lora.Scale)
            .split(lora.Rank, -1);
        return output.Plus(
            cat(
                [
                    .. narrow.Zip(weights.Split(layer, role + WeightLayout.LoraB), (part, b) =>
                        nn.functional.linear(part, b)
                    ),
                ],
                -1
            )
        );
    }

    /// <summary>RMS norm, summed in at least fp32 as in Hugging Face's models.</summary>
    private Tensor Normalize(Tensor input, int layer, string role)
    {
        if (operators == Operators.Fused)
            return FusedOperators.RmsNorm(input, weights[layer, role], weights.Config.NormEpsilon);
        var wide = input.Widened();
        var scale = (wide * wide).mean([-1], keepdim: true).Plus(weights.Config.NormEpsilon).rsqrt();
        return (wide * scale).to_type(input.dtype) * weights[layer, role];
    }
}
