using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Generation;

/// <summary>
/// Keys and values in pages. A token's row is its page × <see cref="PagePool.PageTokens"/> + its offset.
/// </summary>
internal sealed class KvCache : IDisposable
{
    /// <summary>
    /// libtorch has no attention over pages, so its kernels are given a copy of those that a layer reads. Padding and
    /// sharing can make them more than there are, and a layer gathers at most so many times the pages that there are.
    /// </summary>
    public const int GatheredAtOnce = 2;

    /// <summary>[attention layers, pages, tokens of a page, 2 × KV heads, head size]</summary>
    private readonly Tensor store;
    private readonly Dictionary<int, Tensor> layers;
    private int cleared;

    public KvCache(Weights weights, int pages)
    {
        var config = weights.Config;
        var attending = config.LayersWith<SelfAttention>();
        Pages = pages;
        store = empty(
                [attending.Count, pages, PagePool.PageTokens, 2 * config.KvHeads, config.HeadSize],
                weights.Precision.ToScalarType(),
                weights.Device.Torch
            )
            .DetachFromDisposeScope();
        layers = attending
            .Index()
            .ToDictionary(layer => layer.Item, layer => store[layer.Index].DetachFromDisposeScope());
    }

    public int Pages { get; }

    /// <summary>
    /// A mask does not hide a NaN, so pages are zeroed before attention can reach them, but no sooner: on a CPU, memory
    /// never touched costs nothing.
    /// </summary>
    public void Prepare(int lastPage)
    {
        if (lastPage < cleared)
            return;
        store.narrow(1, cleared, lastPage + 1 - cleared).zero_();
        cleared = lastPage + 1;
    }

    public void Copy(Tensor from, Tensor to) => store.index_copy_(1, to, store.index_select(1, from));

    /// <param name="keysAndValues">[rows, 2 × KV heads, head size]</param>
    public void Write(int layer, Tensor rows, Tensor keysAndValues) =>
        layers[layer].flatten(0, 1).index_copy_(0, rows, keysAndValues);

    /// <returns>[pages, tokens of a page, 2 × KV heads, head size], with no copy.</returns>
    public Tensor Layer(int layer) => layers[layer];

    /// <returns>[the pages' tokens, 2 × KV heads, head size]</returns>
    public Tensor Gather(int layer, Tensor pages) => layers[layer].index_select(0, pages).flatten(0, 1);

    public void Clear() => cleared = 0;

    public void Dispose()
    {
        foreach (var layer in layers.Values)
            layer.Dispose();
        store.Dispose();
    }
}
