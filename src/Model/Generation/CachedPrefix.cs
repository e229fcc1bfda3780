using System.Runtime.InteropServices;

namespace Strata.Model.Generation;

/// <summary>
/// Tokens whose keys and values are in the cache, and the pages that hold them. A full page never changes, so prefixes
/// that begin alike share it. Any other page belongs to one prefix.
/// </summary>
/// <param name="slots">
/// Only for a recurrent model. A prefix that has pages then also has a slot, for its state after all its tokens. That
/// state cannot be cut back, so such a prefix is used whole or not at all.
/// </param>
internal sealed class CachedPrefix(PagePool pool, PagePool? slots)
{
    private readonly List<int> tokens = [];
    private readonly List<int> pages = [];

    public int Length => tokens.Count;

    /// <summary>Enough for the cached tokens, and for those that the running turns have yet to read.</summary>
    public IReadOnlyList<int> Pages => pages;

    public int? StateSlot { get; private set; }

    /// <summary>The length at which its reading is to pause, so that its state there can be kept.</summary>
    public int? SnapshotAt { get; set; }

    /// <summary>Turns that go on from here. They all have the same tokens.</summary>
    public List<Sequence> Running { get; } = [];

    /// <summary>The places in line of the episodes that last ran here.</summary>
    public List<long> Holders { get; } = [];

    /// <summary>The first place in line among those who need it. One that nobody needs comes after all.</summary>
    public long Place => Holders.Concat(Running.Select(turn => turn.Place)).DefaultIfEmpty(long.MaxValue).Min();

    /// <summary>Its pages, with a shared one divided among those that share it.</summary>
    public double OwnPages => pages.Sum(page => 1.0 / pool.UsersOf(page));

    public int CommonLength(ReadOnlySpan<int> other) => CollectionsMarshal.AsSpan(tokens).CommonPrefixLength(other);

    /// <summary>How many tokens it saves a sequence that has so many in common with it.</summary>
    public int UsableOf(int common) => slots is null || common == Length ? common : 0;

    /// <summary>Another prefix that shares the full pages among this one's first tokens.</summary>
    public CachedPrefix Fork(int length)
    {
        var fork = new CachedPrefix(pool, slots);
        var fullPages = length / PagePool.PageTokens;
        fork.pages.AddRange(pages.Take(fullPages).Select(pool.Share));
        fork.tokens.AddRange(tokens.Take(fullPages * PagePool.PageTokens));
        return fork;
    }

    public bool CanReserve(int length) =>
        pool.Free >= PagePool.PagesFor(length) - pages.Count && (StateSlot is not null || slots is not { Free: 0 });

    public void Reserve(int length)
    {
        StateSlot ??= slots?.Take();
        while (pages.Count < PagePool.PagesFor(length))
            pages.Add(pool.Take());
    }

    /// <summary>Counts the tokens as cached. Their pages must have been reserved.</summary>
    public void Append(ReadOnlySpan<int> more) => tokens.AddRange(more);

    /// <summary>Gives up as little as it can: its last page, or everything if it has a recurrent state.</summary>
    public void Shrink()
    {
        if (slots is null)
            DropLastPage();
        else
            DropAll();
    }

    public void DropAll()
    {
        while (pages.Count > 0)
            DropLastPage();
        if (StateSlot is { } slot)
            slots!.Drop(slot);
        (StateSlot, SnapshotAt) = (null, null);
    }

    private void DropLastPage()
    {
        pool.Drop(pages[^1]);
        pages.RemoveAt(pages.Count - 1);
        CollectionsMarshal.SetCount(tokens, Math.Min(tokens.Count, pages.Count * PagePool.PageTokens));
    }
}
