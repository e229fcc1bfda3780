using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Strata.Search.Retrieval;

namespace Strata.Search.Dense;

/// <summary>
/// Exact search: one pass over the vectors serves a whole batch of queries. Each vector is scaled to a fixed length and
/// rounded to 16 bits, which gives a cheap upper bound on every score. Only a row whose bound beats the best so far is
/// scored in fp32.
/// </summary>
internal sealed unsafe class FlatScan : IDisposable
{
    /// <summary>The length that vectors are scaled to. Its square fits 32 bits, so no sum can overflow.</summary>
    private const float Length = 32_000;

    /// <summary>Few enough to stay in the second-level cache while every panel of queries passes over them.</summary>
    private const int RowsPerBlock = 16 * DotKernel.Rows;

    /// <summary>
    /// Few enough words of a panel to stay in the first-level cache while a block's rows pass over them.
    /// </summary>
    private const int Depth = 96;

    private const int Width = DotKernel.Width;
    private readonly FaissFlatFile vectors;
    private readonly float[][] queries;
    private readonly float[] queryNorms;
    private readonly int words;
    private readonly int padded;
    private readonly int* panels;

    private FlatScan(FaissFlatFile vectors, float[][] queries)
    {
        (this.vectors, this.queries, queryNorms) = (vectors, queries, new float[queries.Length]);
        (words, padded) = ((vectors.Dimensions + 1) / 2, (queries.Length + Width - 1) / Width * Width);
        panels = (int*)NativeMemory.AlignedAlloc((nuint)(4L * Math.Max(1, padded) * words), 64);
        for (var query = 0; query < padded; query++)
        {
            var rounded = new int[words];
            if (query < queries.Length)
                queryNorms[query] = Round(queries[query], MemoryMarshal.Cast<int, short>(rounded.AsSpan()));
            for (var k = 0; k < words; k++)
                panels[((long)query / Width * words + k) * Width + query % Width] = rounded[k];
        }
    }

    public static RowScore[][] Search(FaissFlatFile vectors, float[][] queries, int topK, int threads)
    {
        if (queries.Length == 0)
            return [];
        using var scan = new FlatScan(vectors, queries);
        int Start(int part) => (int)((long)vectors.Rows * part / threads);
        var found = Task.WhenAll(
                Enumerable
                    .Range(0, threads)
                    .Select(part =>
                        Task.Factory.StartNew(
                            () => scan.Scan(Start(part), Start(part + 1), topK),
                            CancellationToken.None,
                            TaskCreationOptions.LongRunning,
                            TaskScheduler.Default
                        )
                    )
            )
            .GetAwaiter()
            .GetResult();
        return
        [
            .. queries.Select(
                (_, query) =>
                    RowScore.Best(
                        found
                            .SelectMany(heaps => heaps[query].UnorderedItems)
                            .Select(item => new RowScore(item.Element, item.Priority.Score)),
                        topK
                    )
            ),
        ];
    }

    public void Dispose() => NativeMemory.AlignedFree(panels);

    /// <returns>The vector's own length.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static float Round(ReadOnlySpan<float> vector, Span<short> rounded)
    {
        var norm = Math.Max(1e-15f, TensorPrimitives.Norm(vector));
        var (scale, lanes, k) = (Length / norm, Vector<float>.Count, 0);
        for (; k + 2 * lanes <= vector.Length; k += 2 * lanes)
        {
            Vector
                .Narrow(
                    Vector.ConvertToInt32Native(Vector.Round(new Vector<float>(vector[k..]) * scale)),
                    Vector.ConvertToInt32Native(Vector.Round(new Vector<float>(vector[(k + lanes)..]) * scale))
                )
                .CopyTo(rounded[k..]);
        }
        for (; k < vector.Length; k++)
            rounded[k] = (short)MathF.Round(vector[k] * scale);
        return norm;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private PriorityQueue<int, (float Score, int Earliness)>[] Scan(int first, int end, int topK)
    {
        PriorityQueue<int, (float Score, int Earliness)>[] heaps =
        [
            .. queries.Select(_ => new PriorityQueue<int, (float, int)>()),
        ];
        // For each query, its weakest kept score over its own length.
        float[] toBeat =
        [
            .. Enumerable
                .Range(0, padded)
                .Select(query => query < queries.Length ? float.NegativeInfinity : float.PositiveInfinity),
        ];
        var (rounded, norms) = (GC.AllocateArray<int>(RowsPerBlock * words, pinned: true), new float[RowsPerBlock]);
        var unaligned = stackalloc int[RowsPerBlock * Width + 16];
        var scores = (int*)(((nint)unaligned + 63) & ~63);
        // Rounding moves each vector by at most half the root of its dimensions; the rest allows for fp32's own error.
        var margin = new Vector<float>(
            Length * MathF.Sqrt(vectors.Dimensions) + vectors.Dimensions + 1e-4f * Length * Length
        );
        // At this pace, the next block has been fetched by the time that this one is done.
        var pace = (8 * DotKernel.Rows * Width + padded - 1) / padded;

        for (var block = first; block < end; block += RowsPerBlock)
        {
            var count = Math.Min(RowsPerBlock, end - block);
            for (var row = 0; row < count; row++)
                norms[row] = Round(
                    vectors.Vectors(block + row),
                    MemoryMarshal.Cast<int, short>(rounded.AsSpan(row * words, words))
                );
            var rows = (int*)Unsafe.AsPointer(ref rounded[0]);
            var upcoming = (byte*)Unsafe.AsPointer(ref MemoryMarshal.GetReference(vectors.Vectors(block + count, 0)));
            for (var panel = 0; panel < padded; panel += Width)
            {
                new Span<int>(scores, RowsPerBlock * Width).Clear();
                for (var k = 0; k < words; k += Depth)
                {
                    var depth = Math.Min(Depth, words - k);
                    for (var row = 0; row < count; row += DotKernel.Rows, upcoming += depth * pace)
                        DotKernel.MultiplyAdd(
                            rows + row * words + k,
                            words,
                            panels + (long)panel * words + k * Width,
                            depth,
                            scores + row * Width,
                            upcoming,
                            pace
                        );
                }
                for (var at = 0; at < count * Width; at += Vector<int>.Count)
                {
                    var (row, query) = (at / Width, panel + at % Width);
                    var bounds =
                        (Vector.ConvertToSingle(Vector.Load(scores + at)) + margin)
                        * (norms[row] * (1 / (Length * Length)));
                    if (Vector.GreaterThanAny(bounds, new Vector<float>(toBeat, query)))
                        Consider(block + row, query, bounds, heaps, toBeat, topK);
                }
            }
        }
        return heaps;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void Consider(
        int row,
        int firstQuery,
        Vector<float> bounds,
        PriorityQueue<int, (float Score, int Earliness)>[] heaps,
        float[] toBeat,
        int topK
    )
    {
        for (var query = firstQuery; query < firstQuery + Vector<float>.Count; query++)
        {
            if (!(bounds[query - firstQuery] > toBeat[query]))
                continue;
            var heap = heaps[query];
            heap.Enqueue(row, (TensorPrimitives.Dot(queries[query], vectors.Vectors(row)), -row));
            if (heap.Count > topK)
                heap.Dequeue();
            if (heap.Count == topK && heap.TryPeek(out _, out var weakest))
                toBeat[query] = weakest.Score / queryNorms[query];
        }
    }
}
