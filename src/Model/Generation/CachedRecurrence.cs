using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Generation;

/// <summary>The <see cref="DeltaNet"/> layers of one step of the engine: each chunk goes on from its slot, and updates it.</summary>
internal sealed class CachedRecurrence : IRecurrence
{
    private readonly StateCache cache;
    private readonly IndexUpload indices;
    private readonly Range slots;
    private readonly Range[] earlierRows;
    private readonly Range lastRows;

    /// <summary>How many of the chunks, which come first, are single tokens.</summary>
    private readonly int singles;
    private readonly List<TokenRun> longer = [];
    private ChunkedScan? scan;

    /// <param name="chunks">In the order of <see cref="BatchPlan.Chunks"/>.</param>
    public CachedRecurrence(StateCache cache, IReadOnlyList<Chunk> chunks, IndexUpload indices)
    {
        this.cache = cache;
        this.indices = indices;
        slots = indices.Add(chunks.Select(chunk => chunk.StateSlot));
        singles = chunks.Count(chunk => chunk.Length == 1);
        var starts = VariableLengthAttention.StartsOf(chunks.Select(chunk => chunk.Length));
        for (var chunk = singles; chunk < chunks.Count; chunk++)
            longer.Add(new TokenRun((int)starts[chunk] - singles, chunks[chunk].Length, Parent: -1));

        // The convolution reads from the inputs that the chunks' slots have kept, followed by this step's.
        var kept = cache.Net.Taps - 1;
        long RowOf(int chunk, int token) =>
            token < 0 ? (chunk + 1L) * kept + token : (long)chunks.Count * kept + starts[chunk] + token;
        Range Rows(Func<Chunk, IEnumerable<int>> tokensOf) =>
            indices.Add(chunks.SelectMany((chunk, index) => tokensOf(chunk).Select(token => RowOf(index, token))));
        earlierRows =
        [
            .. Enumerable.Range(-kept, kept).Select(first => Rows(chunk => Enumerable.Range(first, chunk.Length))),
        ];
        lastRows = Rows(chunk => Enumerable.Range(chunk.Length - kept, kept));
    }

    /// <summary>Makes its tensors, in the caller's dispose scope.</summary>
    public void Prepare(Device device) => scan = longer.Count == 0 ? null : new ChunkedScan(longer, device);

    public Tensor[] Earlier(int layer, Tensor inputs)
    {
        var store = cache.LastInputs(layer);
        var kept = store.index_select(0, indices[slots]);
        var rows = cat([kept.flatten(0, 1), inputs]);
        store.index_copy_(0, indices[slots], rows.index_select(0, indices[lastRows]).view(kept.shape));
        return Array.ConvertAll(earlierRows, tap => rows.index_select(0, indices[tap]));
    }

    public Tensor Scan(int layer, DeltaInputs inputs)
    {
        var store = cache.Matrices(layer);
        using var states = store.index_select(0, indices[slots]);
        var outputs = new List<Tensor>();
        if (singles > 0)
            outputs.Add(DeltaRule.Step(inputs.Rows(0, singles), states.narrow(0, 0, singles)));
        if (scan is not null)
        {
            var own = states.narrow(0, singles, longer.Count);
            outputs.Add(scan.Run(inputs.Rows(singles, inputs.Key.shape[0] - singles), own, endStates: own));
        }
        store.index_copy_(0, indices[slots], states);
        return outputs is [var only] ? only : cat(outputs);
    }
}
