using Strata.Model.Files;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// Which experts a batch's wanted tokens went through, so that the learner's routing can be compared with the
/// sampler's. All the choices would take hundreds of bytes a token. So a token's <i>route</i> is one byte: a hash of
/// the set of experts that one layer chose, and the layers take turns by position.
/// </summary>
/// <param name="wanted">As in <see cref="TokenBatch"/>.</param>
internal sealed class RouteLog(ModelConfig config, Tensor wanted)
{
    private readonly SortedDictionary<int, Tensor> chosenByLayer = [];

    /// <returns>Null for a model with no experts.</returns>
    public static RouteLog? For(ModelConfig config, Tensor wanted) => config.HasExperts ? new(config, wanted) : null;

    /// <param name="chosen">[tokens, active experts]. The last layer has rows only for the wanted tokens.</param>
    public void Note(int layer, Tensor chosen)
    {
        if (chosenByLayer.ContainsKey(layer))
            return;
        var ofWanted = layer == config.Layers - 1 ? chosen.clone() : chosen.index_select(0, wanted);
        chosenByLayer[layer] = ofWanted.MoveToOtherDisposeScope(wanted);
    }

    /// <param name="positions">Of each wanted token in its sequence.</param>
    public byte[] Routes(IReadOnlyList<long> positions)
    {
        if (positions.Count == 0)
            return [];
        using var scope = NewDisposeScope();
        long[] rows = [.. positions.Select((position, row) => position % chosenByLayer.Count * positions.Count + row)];
        var chosen = cat([.. chosenByLayer.Values]).cpu().index_select(0, tensor(rows));
        return [.. chosen.data<long>().ToArray().Chunk((int)chosen.shape[1]).Select(HashOf)];
    }

    /// <summary>A sum, so that the order of the experts does not count. Journals hold these, so it must never change.</summary>
    private static byte HashOf(long[] experts) =>
        (byte)(experts.Sum(expert => (expert + 1) * (expert + 1) % 257 * (expert + 1)) % 257);
}
