using Strata.Model.Files;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>One half of a layer: its shape, its tensors and its arithmetic.</summary>
internal abstract record LayerPart
{
    /// <summary>Names its tensors. Their order is part of the weights' hash.</summary>
    public abstract void AddBlocks(LayerLayout layout, ModelConfig config);

    /// <summary>What autograd keeps of one token, in bytes.</summary>
    /// <param name="size">The bytes of one number in the precision that the policy computes in.</param>
    public abstract long ActivationBytes(ModelConfig config, long size);

    /// <summary>What the way back through it takes beside that, for one token.</summary>
    public virtual long BackwardBytes(ModelConfig config, long size) => ActivationBytes(config, size);
}

/// <summary>The half of a layer in which a token reads the tokens before it. Its last block is "output".</summary>
internal abstract record Mixer : LayerPart
{
    /// <param name="input">[tokens, width], normalised.</param>
    /// <returns>A row for each token, which the decoder puts through the output projection.</returns>
    public abstract Tensor Mix(LayerWeights layer, Tensor input, TokenBatch batch);
}

/// <summary>The half of a layer that works on each token alone.</summary>
internal abstract record FeedForward : LayerPart
{
    /// <param name="input">[tokens, width]: <paramref name="hidden"/>, normalised.</param>
    /// <returns><paramref name="hidden"/>, with this part's output added.</returns>
    public abstract Tensor AddTo(Tensor hidden, LayerWeights layer, Tensor input, TokenBatch batch);
}

/// <summary>A part for each layer. Unlike an array, it equals another that has the same parts.</summary>
internal sealed record PerLayer<TPart>
    where TPart : LayerPart
{
    private readonly TPart[] parts;

    public PerLayer(int layers, Func<int, TPart> partOf) => parts = [.. Enumerable.Range(0, layers).Select(partOf)];

    public TPart this[int layer] => parts[layer];

    public bool Equals(PerLayer<TPart>? other) => other is not null && parts.SequenceEqual(other.parts);

    public override int GetHashCode() => parts.Length;
}
