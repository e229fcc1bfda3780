using Strata.Search.Retrieval;

namespace Strata.Search.Dense;

/// <param name="graph">Null for exact search.</param>
internal sealed class DenseIndex(TextEncoder encoder, FaissFlatFile vectors, HnswGraph? graph) : IRowIndex
{
    public string Description =>
        $"{(graph is null ? "exact" : "HNSW")} dense search, encoding on the {encoder.Provider} provider";

    public RowScore[][] Search(IReadOnlyList<string> queries, int topK)
    {
        var encoded = encoder.EncodeQueries(queries);
        return graph is null
            ? FlatScan.Search(vectors, encoded, topK, Environment.ProcessorCount)
            : [.. encoded.Select(query => graph.Search(vectors, query, topK))];
    }

    public void Dispose()
    {
        graph?.Dispose();
        vectors.Dispose();
        encoder.Dispose();
    }
}
