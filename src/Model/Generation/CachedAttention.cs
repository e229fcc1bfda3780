using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Generation;

/// <summary>
/// Attention for one step of the engine: writes the new keys and values to the cache, then reads the cache in place.
/// </summary>
internal sealed class CachedAttention : IAttention
{
    /// <summary>
    /// Decoding slots are read in at most this many contiguous ranges, cut at the widest gaps of idle slots.
    /// </summary>
    private const int MaxRanges = 4;

    private readonly KvCache cache;
    private readonly Tensor cacheRows;
    private readonly List<DecodeRange> ranges = [];
    private readonly List<(Chunk Chunk, int Offset, Tensor Mask)> prefills = [];
    private readonly int kvHeads;
    private readonly int headsPerKv;
    private readonly int headSize;

    public CachedAttention(Weights weights, KvCache cache, IReadOnlyList<Chunk> chunks)
    {
        this.cache = cache;
        (kvHeads, headsPerKv, headSize) = (
            weights.Config.KvHeads,
            weights.Config.Heads / weights.Config.KvHeads,
            weights.Config.HeadSize
        );
        var device = weights.Device.Torch;
        var rows = new List<long>();
        foreach (var chunk in chunks)
        {
            for (var position = chunk.Start; position < chunk.End; position++)
            {
                for (var head = 0; head < kvHeads; head++)
                    rows.Add(((long)chunk.Slot * kvHeads + head) * cache.Positions + position);
            }
        }
        cacheRows = tensor(rows.ToArray(), device: device);

        Tensor Positions(int start, int end) =>
            arange(Scalars.Of(start), Scalars.Of(end), Scalars.Of(1), device: device);

        // [rows, length]: 0 up to each row's last visible position, −∞ beyond.
        Tensor Mask(Tensor lastVisible, int length) =>
            zeros([lastVisible.shape[0], length], weights.Precision.ToScalarType(), device)
                .masked_fill_(Positions(0, length) > lastVisible.unsqueeze(1), Scalars.Of(double.NegativeInfinity));

        var offset = 0;
        foreach (var range in SplitAtGaps([.. chunks.TakeWhile(chunk => chunk.Length == 1)]))
        {
            int first = range[0].Slot,
                count = range[^1].Slot - first + 1,
                length = range.Max(chunk => chunk.End);
            long[] lastVisible = new long[count],
                queryOfSlot = new long[count];
            foreach (var chunk in range)
                (lastVisible[chunk.Slot - first], queryOfSlot[chunk.Slot - first]) = (chunk.Start, offset++);
            ranges.Add(
                new DecodeRange(
                    first,
                    count,
                    length,
                    tensor(queryOfSlot, device: device),
                    tensor(range.Select(chunk => (long)chunk.Slot - first).ToArray(), device: device),
                    Mask(tensor(lastVisible, device: device), length).view(count, 1, 1, length)
                )
            );
        }
        foreach (var chunk in chunks.Skip(offset))
        {
            prefills.Add((chunk, offset, Mask(Positions(chunk.Start, chunk.End), chunk.End)));
            offset += chunk.Length;
        }
    }

    public Tensor Attend(int layer, Tensor query, Tensor key, Tensor value)
    {
        Tensor keys = cache.Keys(layer),
            values = cache.Values(layer);
        keys.view(-1, headSize).index_copy_(0, cacheRows, key.reshape(-1, headSize));
        values.view(-1, headSize).index_copy_(0, cacheRows, value.reshape(-1, headSize));

        var grouped = query.reshape(-1, kvHeads, headsPerKv, headSize);
        List<Tensor> outputs =
        [
            .. ranges.Select(range => Decode(range, grouped, keys, values)),
            .. prefills.Select(prefill =>
                Prefill(
                    prefill.Chunk,
                    grouped.narrow(0, prefill.Offset, prefill.Chunk.Length),
                    keys,
                    values,
                    prefill.Mask
                )
            ),
        ];
        return (outputs.Count == 1 ? outputs[0] : cat(outputs)).flatten(1);
    }

    /// <summary>
    /// Query heads that share a KV head become query rows, so the cache is never copied. Idle slots get a dummy query.
    /// </summary>
    private static Tensor Decode(DecodeRange range, Tensor queries, Tensor keys, Tensor values)
    {
        Tensor Visible(Tensor plane) => plane.narrow(0, range.FirstSlot, range.Slots).narrow(2, 0, range.Length);
        return nn
            .functional.scaled_dot_product_attention(
                queries.index_select(0, range.QueryOfSlot),
                Visible(keys),
                Visible(values),
                range.Mask
            )
            .index_select(0, range.ActiveSlots);
    }

    /// <summary>KV heads act as the batch, and each is broadcast to its query heads.</summary>
    private Tensor Prefill(Chunk chunk, Tensor queries, Tensor keys, Tensor values, Tensor mask)
    {
        Tensor Visible(Tensor plane) =>
            plane.select(0, chunk.Slot).narrow(1, 0, chunk.End).unsqueeze(1).expand(-1, headsPerKv, -1, -1);
        return nn
            .functional.scaled_dot_product_attention(queries.permute(1, 2, 0, 3), Visible(keys), Visible(values), mask)
            .permute(2, 0, 1, 3);
    }

    private static IEnumerable<Chunk[]> SplitAtGaps(Chunk[] chunks)
    {
        if (chunks.Length == 0)
            return [];
        int Gap(int index) => chunks[index].Slot - chunks[index - 1].Slot - 1;
        int[] cuts =
        [
            0,
            .. Enumerable
                .Range(1, chunks.Length - 1)
                .Where(i => Gap(i) > 0)
                .OrderByDescending(Gap)
                .Take(MaxRanges - 1)
                .Order(),
            chunks.Length,
        ];
        return cuts.Zip(cuts.Skip(1), (start, end) => chunks[start..end]);
    }

    private sealed record DecodeRange(
        int FirstSlot,
        int Slots,
        int Length,
        Tensor QueryOfSlot,
        Tensor ActiveSlots,
        Tensor Mask
    );
}
