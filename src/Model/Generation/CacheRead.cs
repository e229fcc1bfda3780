using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Generation;

/// <summary>Some chunks of a step, which attend to their contexts in one call.</summary>
internal abstract class CacheRead(IReadOnlyList<Chunk> chunks)
{
    public int Queries { get; } = chunks.Sum(chunk => chunk.Length);

    /// <summary>Makes its tensors, once the indices have been sent.</summary>
    public virtual void Prepare(IndexUpload indices, Weights weights) { }

    /// <param name="query">[queries, heads, head size]</param>
    /// <returns>[queries, heads × head size]</returns>
    public abstract Tensor Attend(Tensor query, KvCache cache, int layer, int? window);

    protected static IEnumerable<int> PagesOf(Chunk chunk) => chunk.Pages.Take(PagePool.PagesFor(chunk.End));
}

/// <summary>Any chunks, end to end, on a device that has <see cref="VariableLengthAttention"/>.</summary>
internal sealed class VariableLengthRead(IReadOnlyList<Chunk> chunks, IndexUpload upload) : CacheRead(chunks)
{
    private readonly Range pages = upload.Add(chunks.SelectMany(PagesOf));
    private readonly Range bounds = upload.Add([
        .. VariableLengthAttention.StartsOf(chunks.Select(chunk => chunk.Length)),
        .. VariableLengthAttention.StartsOf(chunks.Select(chunk => PagePool.PagesFor(chunk.End) * PagePool.PageTokens)),
        .. chunks.Select(chunk => (long)chunk.End),
    ]);
    private readonly int count = chunks.Count;
    private readonly int mostQueries = chunks.Max(chunk => chunk.Length);
    private readonly int mostKeys = chunks.Max(chunk => chunk.End);
    private VariableLengthAttention attention = null!;
    private Tensor sentPages = null!;

    public override void Prepare(IndexUpload indices, Weights weights)
    {
        sentPages = indices[pages];
        var parts = indices[bounds].to_type(int32).split([count + 1, count + 1, count]);
        attention = new VariableLengthAttention(parts[0], parts[1], parts[2], mostQueries, mostKeys);
    }

    public override Tensor Attend(Tensor query, KvCache cache, int layer, int? window) =>
        attention.Attend(query, cache.Gather(layer, sentPages), window).flatten(1);
}

/// <summary>
/// On any device: single tokens whose contexts are padded to the first one's, or else one longer chunk.
/// </summary>
internal sealed class MaskedRead : CacheRead
{
    private readonly Range pages;
    private readonly Range positions;
    private readonly int length;
    private readonly int count;

    /// <summary>For each window that the layers have; 0 stands for none.</summary>
    private readonly Dictionary<int, Tensor> masks = [];
    private Tensor sentPages = null!;

    public MaskedRead(IReadOnlyList<Chunk> chunks, IndexUpload upload)
        : base(chunks)
    {
        var pagesEach = PagePool.PagesFor(chunks[0].End);
        length = pagesEach * PagePool.PageTokens;
        count = chunks.Count;
        pages = upload.Add(
            chunks.SelectMany(chunk =>
                PagesOf(chunk).Concat(Enumerable.Repeat(chunk.Pages[0], pagesEach)).Take(pagesEach)
            )
        );
        positions = upload.Add(chunks.SelectMany(chunk => Enumerable.Range(chunk.Start, chunk.Length)));
    }

    public override void Prepare(IndexUpload indices, Weights weights)
    {
        sentPages = indices[pages];
        var device = weights.Device.Torch;
        var headsPerKv = weights.Config.Heads / weights.Config.KvHeads;
        var (keys, own) = (arange(Scalars.Of(length), device: device), indices[positions].view(count, 1, -1, 1, 1));
        foreach (var window in weights.Config.Windows)
        {
            var isHidden = window is { } tokens ? (keys > own) | (keys <= own.Plus(-tokens)) : keys > own;
            // [chunks, 1, rows, length]: 0 where a row sees a key, and −∞ elsewhere. A single token's rows share theirs.
            masks[window ?? 0] = zeros(isHidden.shape, weights.Precision.ToScalarType(), device)
                .masked_fill_(isHidden, Scalars.Of(double.NegativeInfinity))
                .expand(-1, -1, -1, headsPerKv, -1)
                .flatten(2, 3);
        }
    }

    /// <summary>Query heads that share a KV head become query rows, so no head is copied.</summary>
    public override Tensor Attend(Tensor query, KvCache cache, int layer, int? window)
    {
        var gathered = cache.Gather(layer, sentPages);
        var (kvHeads, headSize) = (gathered.shape[1] / 2, gathered.shape[2]);
        var rows = query.view(count, Queries / count, kvHeads, -1, headSize).transpose(1, 2).flatten(2, 3);
        var halves = gathered.view(count, length, -1, headSize).transpose(1, 2).chunk(2, 1);
        return nn
            .functional.scaled_dot_product_attention(rows, halves[0], halves[1], masks[window ?? 0])
            .view(count, kvHeads, Queries / count, -1, headSize)
            .transpose(1, 2)
            .reshape(Queries, -1);
    }
}
