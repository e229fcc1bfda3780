using System.Numerics;
using System.Runtime.InteropServices;
using Strata.Search.Retrieval;

namespace Strata.Search.Dense;

/// <summary>Exact search: one pass over the vectors serves a whole batch of queries.</summary>
internal static unsafe class FlatScan
{
    /// <summary>Few enough to stay in the second-level cache while every panel of queries passes over them.</summary>
    private const int RowsPerBlock = 8 * DotKernel.Rows;

    public static RowScore[][] Search(FaissFlatFile vectors, float[][] queries, int topK, int threads)
    {
        var (width, dimensions) = (DotKernel.Width, vectors.Dimensions);
        var padded = (queries.Length + width - 1) / width * width;
        var panels = (float*)NativeMemory.AlignedAlloc((nuint)(4L * padded * dimensions), 64);
        try
        {
            for (var query = 0; query < padded; query++)
            {
                for (var k = 0; k < dimensions; k++)
                    panels[((long)query / width * dimensions + k) * width + query % width] = query < queries.Length ? queries[query][k] : 0;
            }

            var address = (nint)panels;
            var parts = Enumerable.Range(0, threads).Select(part => Task.Factory.StartNew(
                () => Scan(vectors, (int)((long)vectors.Rows * part / threads), (int)((long)vectors.Rows * (part + 1) / threads), (float*)address, padded, topK),
                CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default));
            var found = Task.WhenAll(parts).GetAwaiter().GetResult();
            return [.. queries.Select((_, query) => RowScore.Best(found.SelectMany(part => part.Of(query)), topK))];
        }
        finally
        {
            NativeMemory.AlignedFree(panels);
        }
    }

    private static Leaders Scan(FaissFlatFile vectors, int first, int end, float* panels, int queries, int topK)
    {
        var (width, dimensions) = (DotKernel.Width, vectors.Dimensions);
        var leaders = new Leaders(queries, topK);
        var scores = stackalloc float[DotKernel.Rows * width];
        var lastBlock = new float[RowsPerBlock * dimensions];
        for (var block = first; block < end; block += RowsPerBlock)
        {
            var count = Math.Min(RowsPerBlock, end - block);
            if (count < RowsPerBlock)
                vectors.Vectors(block, count).CopyTo(lastBlock);
            fixed (float* rows = count < RowsPerBlock ? lastBlock : vectors.Vectors(block, count))
            {
                var upcoming = (byte*)(rows + RowsPerBlock * dimensions);
                var fetched = 0;
                for (var query = 0; query < queries; query += width)
                {
                    for (var row = 0; row < count; row += DotKernel.Rows, fetched = Math.Min(fetched + 8, 4 * RowsPerBlock))
                    {
                        DotKernel.Multiply(rows + row * dimensions, panels + (long)query * dimensions, dimensions, scores, upcoming + fetched * dimensions);
                        for (var offset = 0; offset < Math.Min(DotKernel.Rows, count - row); offset++)
                            leaders.Offer(block + row + offset, query, new ReadOnlySpan<float>(scores + offset * width, width));
                    }
                }
            }
        }
        return leaders;
    }

    /// <summary>The best rows so far for each query. Nearly every score is dismissed by one vector comparison.</summary>
    private sealed class Leaders(int queries, int topK)
    {
        private readonly float[] toBeat = [.. Enumerable.Repeat(float.NegativeInfinity, queries)];
        private readonly PriorityQueue<int, (float Score, int Earliness)>[] heaps = [.. Enumerable.Range(0, queries).Select(_ => new PriorityQueue<int, (float, int)>())];

        public void Offer(int row, int firstQuery, ReadOnlySpan<float> scores)
        {
            for (var start = 0; start < scores.Length; start += Vector<float>.Count)
            {
                if (!Vector.GreaterThanAny(new Vector<float>(scores[start..]), new Vector<float>(toBeat, firstQuery + start)))
                    continue;
                for (var lane = start; lane < start + Vector<float>.Count; lane++)
                {
                    if (scores[lane] > toBeat[firstQuery + lane])
                        Keep(firstQuery + lane, row, scores[lane]);
                }
            }
        }

        public IEnumerable<RowScore> Of(int query) => heaps[query].UnorderedItems.Select(item => new RowScore(item.Element, item.Priority.Score));

        private void Keep(int query, int row, float score)
        {
            var heap = heaps[query];
            heap.Enqueue(row, (score, -row));
            if (heap.Count > topK)
                heap.Dequeue();
            if (heap.Count == topK && heap.TryPeek(out _, out var weakest))
                toBeat[query] = weakest.Score;
        }
    }
}
