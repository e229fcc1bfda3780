using System.Runtime.InteropServices;

namespace Strata.Model.Generation;

/// <summary>
/// Tokens whose keys and values are in the cache, and the pages that hold them. A full page never changes, so prefixes
/// that begin alike share it. Any other page belongs to one prefix.
/// </summary>
internal sealed class CachedPrefix(PagePool pool)
{
    private readonly List<int> tokens = [];
    private readonly List<int> pages = [];

    public int Length => tokens.Count;

    /// <summary>Enough for the cached tokens, and for those that the running turns have yet to read.</summary>
    public IReadOnlyList<int> Pages => pages;

    /// <summary>Turns that go on from here. They all have the same tokens.</summary>
    public List<Sequence> Running { get; } = [];

    /// <summary>The places in line of the episodes that last ran here.</summary>
    public List<long> Holders { get; } = [];

    /// <summary>The first place in line among those who need it. One that nobody needs comes after all.</summary>
    public long Place => Holders.Concat(Running.Select(turn => turn.Place)).DefaultIfEmpty(long.MaxValue).Min();

    /// <summary>Its pages, with a shared one divided among those that share it.</summary>
    public double OwnPages => pages.Sum(page => 1.0 / pool.UsersOf(page));

    public int CommonLength(ReadOnlySpan<int> other) => CollectionsMarshal.AsSpan(tokens).CommonPrefixLength(other);

    /// <summary>Another prefix that shares the full pages among this one's first tokens.</summary>
    public CachedPrefix Fork(int length)
    {
        var fork = new CachedPrefix(pool);
        var fullPages = length / PagePool.PageTokens;
        fork.pages.AddRange(pages.Take(fullPages).Select(pool.Share));
        fork.tokens.AddRange(tokens.Take(fullPages * PagePool.PageTokens));
        return fork;
    }

    public int PagesMissingFor(int length) => Math.Max(0, PagePool.PagesFor(length) - pages.Count);

    public void Reserve(int length)
    {
        while (PagesMissingFor(length) > 0)
            pages.Add(pool.Take());
    }

    /// <summary>Counts the tokens as cached. Their pages must have been reserved.</summary>
    public void Append(ReadOnlySpan<int> more) => tokens.AddRange(more);

    public void DropLastPage()
    {
        pool.Drop(pages[^1]);
        pages.RemoveAt(pages.Count - 1);
        CollectionsMarshal.SetCount(tokens, Math.Min(tokens.Count, pages.Count * PagePool.PageTokens));
    }

    public void DropAllPages()
    {
        while (pages.Count > 0)
            DropLastPage();
    }
}
