using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Generation;

/// <summary>
/// What the <see cref="DeltaNet"/> layers remember of each cached prefix, in slots. One more slot, the last, stays zero,
/// and a new sequence starts as a copy of it.
/// </summary>
internal sealed class StateCache : IDisposable
{
    private readonly Dictionary<int, (Tensor Matrices, Tensor LastInputs)> layers = [];

    public StateCache(Weights weights, DeltaNet net, int slots)
    {
        Net = net;
        using var scope = NewDisposeScope();
        Tensor Slots(long[] shape, Precision precision)
        {
            var store = empty([slots + 1, .. shape], precision.ToScalarType(), weights.Device.Torch);
            store[slots].zero_();
            return store;
        }
        foreach (var layer in weights.Config.LayersWith<DeltaNet>())
            layers[layer] = (
                Slots(net.StateShape, weights.Precision.Widened()),
                Slots([net.Taps - 1, net.Channels], weights.Precision)
            );
        // Only now, so that running out of memory half way frees what was had.
        scope.Detach(Stores.ToArray<IDisposable>());
    }

    public DeltaNet Net { get; }

    private IEnumerable<Tensor> Stores => layers.Values.SelectMany(layer => new[] { layer.Matrices, layer.LastInputs });

    /// <returns>[slots, value heads, key size, value size]</returns>
    public Tensor Matrices(int layer) => layers[layer].Matrices;

    /// <returns>[slots, taps − 1, channels]: the convolution's last inputs, the oldest first.</returns>
    public Tensor LastInputs(int layer) => layers[layer].LastInputs;

    /// <summary>A layer at a time, since a state of all layers is tens of megabytes and a step may fork hundreds.</summary>
    public void Copy(Tensor from, Tensor to)
    {
        foreach (var store in Stores)
        {
            using var copied = store.index_select(0, from);
            store.index_copy_(0, to, copied);
        }
    }

    public void Dispose()
    {
        foreach (var store in Stores)
            store.Dispose();
    }
}
