using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>A flat batch of tokens.</summary>
/// <param name="Wanted">The tokens whose output is needed. The last layer finishes only these.</param>
internal sealed record TokenBatch(Tensor Ids, Rotary Rotary, IAttention Attention, Tensor Wanted)
{
    /// <summary>Needed only by a model with <see cref="DeltaNet"/> layers.</summary>
    public IRecurrence? Recurrence { get; init; }

    /// <summary>Where layers of <see cref="Experts"/> note what they chose, if anybody asks.</summary>
    public RouteLog? Routes { get; init; }
}

/// <summary>
/// A pre-norm decoder, each of whose layers is a <see cref="Mixer"/> and a <see cref="FeedForward"/>. Results belong to
/// the caller's dispose scope.
/// </summary>
internal sealed class Decoder(Weights weights, Operators operators)
{
    public Weights Weights => weights;

    /// <summary>Whether it may take shortcuts that a gradient does not allow, such as adding into a layer's input.</summary>
    public bool IsGenerating { get; init; }

    /// <summary>Copies of the weights to multiply by, where that is faster.</summary>
    public PackedMatrices? Packed { get; init; }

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

    public Tensor Layer(int index, Tensor hidden, TokenBatch batch)
    {
        weights.Device.NoteProgress();
        using var scope = NewDisposeScope();
        var (config, layer) = (weights.Config, WeightsOf(index));
        var mixed = config.MixerOf(index).Mix(layer, layer.Normalize(hidden, "attention-norm"), batch);
        if (index == config.Layers - 1)
            (hidden, mixed) = (hidden.index_select(0, batch.Wanted), mixed.index_select(0, batch.Wanted));

        hidden = layer.AddProjection(hidden, mixed, "output");
        return config
            .FeedForwardOf(index)
            .AddTo(hidden, layer, layer.Normalize(hidden, "feed-forward-norm"), batch)
            .MoveToOuterDisposeScope();
    }

    /// <returns>[tokens, vocabulary], in at least fp32.</returns>
    public Tensor Logits(Tensor hidden) => NarrowLogits(hidden).Widened();

    /// <returns>[tokens, vocabulary], in the weights' precision.</returns>
    public Tensor NarrowLogits(Tensor hidden) =>
        WeightsOf(WeightLayout.NoLayer)
            .Project(FinalState(hidden), weights.Config.TiedEmbeddings ? "embedding" : "head");

    /// <returns>[tokens, width]: what a head reads.</returns>
    public Tensor FinalState(Tensor hidden) => WeightsOf(WeightLayout.NoLayer).Normalize(hidden, "final-norm");

    private LayerWeights WeightsOf(int layer) => new(weights, layer, operators, IsGenerating) { Packed = Packed };
}
