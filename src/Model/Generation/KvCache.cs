using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Generation;

/// <summary>Keys and values for a fixed number of slots. Attention reads them where they lie.</summary>
internal sealed class KvCache : IDisposable
{
    /// <summary>[2 × layers, slots, KV heads, positions, head size]</summary>
    private readonly Tensor store;
    private readonly Tensor[] planes;
    private int cleared;

    public KvCache(Weights weights, int slots, int positions)
    {
        var config = weights.Config;
        Positions = positions;
        store = empty(
                [2 * config.Layers, slots, config.KvHeads, positions, config.HeadSize],
                weights.Precision.ToScalarType(),
                weights.Device.Torch
            )
            .DetachFromDisposeScope();
        planes = [.. store.unbind().Select(plane => plane.DetachFromDisposeScope())];
    }

    public int Positions { get; }

    /// <returns>[slots, KV heads, positions, head size]</returns>
    public Tensor Keys(int layer) => planes[2 * layer];

    /// <inheritdoc cref="Keys"/>
    public Tensor Values(int layer) => planes[2 * layer + 1];

    /// <summary>
    /// A mask does not hide a NaN, so memory is zeroed before attention can reach it, but no sooner: on a CPU, pages
    /// never touched cost nothing.
    /// </summary>
    public void Prepare(int length)
    {
        if (length <= cleared)
            return;
        var end = Math.Min(Positions, length + 64);
        store.narrow(3, cleared, end - cleared).zero_();
        cleared = end;
    }

    public void Copy(PrefixCopy copy) =>
        store.select(1, copy.To).narrow(2, 0, copy.Length).copy_(store.select(1, copy.From).narrow(2, 0, copy.Length));

    public void Clear() => cleared = 0;

    public void Dispose()
    {
        Array.ForEach(planes, plane => plane.Dispose());
        store.Dispose();
    }
}
