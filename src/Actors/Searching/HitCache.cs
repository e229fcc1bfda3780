using Strata.Search.Retrieval;

namespace Strata.Actors.Searching;

/// <summary>The hits of the most recently used queries.</summary>
internal sealed class HitCache(int capacity)
{
    private readonly Dictionary<string, LinkedListNode<(string Query, IReadOnlyList<Hit> Hits)>> byQuery = [];
    private readonly LinkedList<(string Query, IReadOnlyList<Hit> Hits)> byAge = [];

    public IReadOnlyList<Hit>? Find(string query)
    {
        if (!byQuery.TryGetValue(query, out var entry))
            return null;
        byAge.Remove(entry);
        byAge.AddLast(entry);
        return entry.Value.Hits;
    }

    public void Add(string query, IReadOnlyList<Hit> hits)
    {
        if (byQuery.ContainsKey(query))
            return;
        byQuery[query] = byAge.AddLast((query, hits));
        if (byQuery.Count <= capacity)
            return;
        byQuery.Remove(byAge.First!.Value.Query);
        byAge.RemoveFirst();
    }
}
