using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Generation;

/// <summary>Attention for one step of the engine: writes the new keys and values to the cache, then reads it.</summary>
internal sealed class CachedAttention : IAttention
{
    private readonly KvCache cache;
    private readonly IndexUpload indices;
    private readonly Range rows;
    private readonly List<CacheRead> reads;

    /// <param name="chunks">In the order of <see cref="BatchPlan.Chunks"/>.</param>
    /// <param name="isVariableLength">Whether the device has <see cref="VariableLengthAttention"/>.</param>
    /// <param name="isPaged">Whether single tokens are to use <see cref="PagedRead"/>.</param>
    public CachedAttention(
        KvCache cache,
        IReadOnlyList<Chunk> chunks,
        IndexUpload indices,
        bool isVariableLength,
        bool isPaged
    )
    {
        this.cache = cache;
        this.indices = indices;
        rows = indices.Add(chunks.SelectMany(chunk => chunk.RowsFrom(chunk.Start)));
        List<Chunk> inPlace = [.. chunks.TakeWhile(chunk => isPaged && chunk.Length == 1)];
        reads = Batches(chunks.Skip(inPlace.Count), KvCache.GatheredAtOnce * cache.Pages, isVariableLength)
            .ConvertAll<CacheRead>(batch =>
                isVariableLength ? new VariableLengthRead(batch, indices) : new MaskedRead(batch, indices)
            );
        if (inPlace.Count > 0)
            reads.Insert(0, new PagedRead(inPlace));
    }

    /// <summary>Call it once the indices have been sent.</summary>
    public void Prepare(Weights weights) => reads.ForEach(read => read.Prepare(indices, weights));

    public Tensor Attend(int layer, Tensor query, Tensor keysAndValues, int? window)
    {
        cache.Write(layer, indices[rows], keysAndValues);
        var outputs = new List<Tensor>();
        var offset = 0;
        foreach (var read in reads)
        {
            using var scope = NewDisposeScope();
            var output = read.Attend(query.narrow(0, offset, read.Queries), cache, layer, window);
            outputs.Add(output.MoveToOuterDisposeScope());
            offset += read.Queries;
        }
        return outputs is [var only] ? only : cat(outputs);
    }

    /// <summary>Decoding is kept apart from longer chunks, since the kernels have a faster way for it.</summary>
    private static List<List<Chunk>> Batches(IEnumerable<Chunk> chunks, int mostPages, bool isVariableLength)
    {
        var batches = new List<List<Chunk>>();
        var gathered = 0;
        foreach (var chunk in chunks)
        {
            if (batches is [.., [var first, ..] batch])
            {
                var isAlike = chunk.Length == 1 || (isVariableLength && first.Length > 1);
                gathered += PagePool.PagesFor(isVariableLength ? chunk.End : first.End);
                if (isAlike && gathered <= mostPages)
                {
                    batch.Add(chunk);
                    continue;
                }
            }
            batches.Add([chunk]);
            gathered = PagePool.PagesFor(chunk.End);
        }
        return batches;
    }
}
