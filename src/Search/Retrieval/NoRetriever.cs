namespace Strata.Search.Retrieval;

/// <summary>For a method that never searches.</summary>
public sealed class NoRetriever : IRetriever
{
    public string Description => "no search";

    public Task<IReadOnlyList<IReadOnlyList<Hit>>> SearchAsync(
        IReadOnlyList<string> queries,
        int topK,
        CancellationToken cancellation = default
    ) => throw new InvalidOperationException("This run has nothing to search.");

    public Task CheckAsync(CancellationToken cancellation = default) => Task.CompletedTask;

    public void Dispose() { }
}
