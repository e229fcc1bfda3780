using System.Numerics.Tensors;
using Cloud.Unum.USearch;
using Strata.Search.Files;
using Strata.Search.Retrieval;

namespace Strata.Search.Dense;

/// <summary>
/// Approximate search: a USearch graph over 8-bit vectors finds candidates, and the exact vectors rank them.
/// </summary>
public sealed class HnswGraph : IDisposable
{
    private const string FileName = "graph.usearch";
    private const int Candidates = 128;
    private readonly USearchIndex graph;

    internal HnswGraph(string folder)
    {
        var path = Path.Combine(folder, FileName);
        try
        {
            graph = new USearchIndex(path, view: true);
        }
        catch (USearchException error)
        {
            throw new InvalidDataException(
                $"{path}: missing or damaged. Delete the folder and build the index again.",
                error
            );
        }
    }

    /// <summary>Which instructions USearch uses on this processor.</summary>
    public static string Describe()
    {
        using var probe = Create(dimensions: 64);
        return probe.HardwareAcceleration();
    }

    public void Dispose() => graph.Dispose();

    /// <summary>Goes on from the last save, if an earlier build was stopped.</summary>
    internal static void Build(
        FaissFlatFile vectors,
        string folder,
        Action<int> progress,
        CancellationToken cancellation
    )
    {
        var path = Path.Combine(folder, FileName);
        using var graph = File.Exists(path) ? new USearchIndex(path) : Create(vectors.Dimensions);
        for (int done = (int)graph.Size(), saved = done; done < vectors.Rows; progress(done))
        {
            cancellation.ThrowIfCancellationRequested();
            // Each call reallocates the graph's tables, and each save writes all of it, so both grow rarer as it grows.
            int[] rows = [.. Enumerable.Range(done, Math.Min(vectors.Rows - done, Math.Max(1000, done / 200)))];
            graph.Add(
                [.. rows.Select(row => (ulong)row)],
                rows.Select(row => Quantize(vectors.Vectors(row))).ToArray()
            );
            done += rows.Length;
            if (done < vectors.Rows && done - saved < Math.Max(20_000, saved / 10))
                continue;
            WholeFile.WriteThrough(path, graph.Save);
            saved = done;
        }
    }

    internal RowScore[] Search(FaissFlatFile vectors, float[] query, int topK)
    {
        var found = graph.Search(Quantize(query), Math.Max(Candidates, 4 * topK), out var rows, out _);
        return RowScore.Best(
            rows.Take(found)
                .Select(row => new RowScore((int)row, TensorPrimitives.Dot(query, vectors.Vectors((int)row)))),
            topK
        );
    }

    private static USearchIndex Create(int dimensions) =>
        new(MetricKind.Cos, ScalarKind.Int8, (ulong)dimensions, connectivity: 24, expansionAdd: 128);

    /// <summary>The cosine ignores length, so each vector is stretched to use all eight bits.</summary>
    private static sbyte[] Quantize(ReadOnlySpan<float> vector)
    {
        var scale = 127 / Math.Max(1e-12f, Math.Abs(TensorPrimitives.MaxMagnitude(vector)));
        var quantized = new sbyte[vector.Length];
        for (var k = 0; k < vector.Length; k++)
            quantized[k] = (sbyte)MathF.Round(vector[k] * scale);
        return quantized;
    }
}
