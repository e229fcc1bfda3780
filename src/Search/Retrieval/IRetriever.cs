using Strata.Search.Corpus;

namespace Strata.Search.Retrieval;

public sealed record Hit(Passage Passage, double Score);

/// <summary>Finds passages. A failure is thrown, never returned as no hits: the caller waits and asks again.</summary>
public interface IRetriever : IDisposable
{
    /// <summary>What this is and where it runs, for people to read.</summary>
    string Description { get; }

    /// <returns>For each query, at most <paramref name="topK"/> hits, best first.</returns>
    Task<IReadOnlyList<IReadOnlyList<Hit>>> SearchAsync(
        IReadOnlyList<string> queries,
        int topK,
        CancellationToken cancellation = default
    );

    /// <summary>Throws unless an ordinary search works.</summary>
    Task CheckAsync(CancellationToken cancellation = default) => SearchAsync(["capital of France"], 1, cancellation);
}
