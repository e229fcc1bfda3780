using Strata.Search.Corpus;

namespace Strata.Search.Retrieval;

/// <summary>An index and its passages, in this process.</summary>
internal sealed class LocalRetriever(PassageStore passages, IRowIndex index) : IRetriever
{
    /// <summary>Mapped memory must not be let go in the middle of a search.</summary>
    private readonly Lock inUse = new();

    public string Description => $"{index.Description}, {passages.Count:N0} passages";

    /// <summary>A scan can take seconds, so it gets a thread of its own and leaves the pool to heartbeats.</summary>
    public Task<IReadOnlyList<IReadOnlyList<Hit>>> SearchAsync(
        IReadOnlyList<string> queries,
        int topK,
        CancellationToken cancellation = default
    ) =>
        Task.Factory.StartNew(
            () => Search(queries, topK),
            cancellation,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default
        );

    public void Dispose()
    {
        lock (inUse)
        {
            index.Dispose();
            passages.Dispose();
        }
    }

    private IReadOnlyList<IReadOnlyList<Hit>> Search(IReadOnlyList<string> queries, int topK)
    {
        lock (inUse)
            return [.. index.Search(queries, Math.Min(topK, passages.Count)).Select(HitsOf)];
    }

    /// <summary>A dense index has a vector even for a gap in the corpus.</summary>
    private List<Hit> HitsOf(RowScore[] rows) =>
        [.. rows.Select(row => new Hit(passages[row.Row], row.Score)).Where(hit => !hit.Passage.IsGap)];
}
