namespace Strata.Model.Generation;

/// <summary>
/// Decides what each step of the engine runs. Sequences with the same tokens run as one until they part, and whatever
/// the cache holds of a context is used again. When pages run out, the episodes that came last give up their last
/// pages, and read those tokens again later.
/// </summary>
internal sealed class Scheduler(Admission admission, int tokensPerStep)
{
    /// <summary>Waiting a step for another sequence's prefill pays only if it saves about this many tokens.</summary>
    private const int WorthWaitingFor = 16;

    private const long BeforeAll = -1;

    private readonly Dictionary<long, Episode> episodes = [];
    private readonly List<CachedPrefix> prefixes = [];
    private readonly List<Sequence> waiting = [];
    private PagePool pool = new(admission.Pages);
    private Dictionary<int, int> copies = [];
    private long nextPlace;
    private bool isFull;

    /// <summary>How many cached tokens have been taken from episodes under way.</summary>
    public long TokensEvicted { get; private set; }

    private IEnumerable<CachedPrefix> Running => prefixes.Where(prefix => prefix.Running.Count > 0);

    public void Add(Sequence sequence) => waiting.Add(sequence);

    public BatchPlan Schedule()
    {
        copies = [];
        prefixes.ForEach(Regroup);
        foreach (var prefix in Running.OrderBy(prefix => prefix.Place).ToList())
            Grow(prefix);
        StartWaitingTurns();
        DropOldestSpares();
        return new BatchPlan(copies, NextChunks());
    }

    /// <summary>Gives up the episode's place, and cancels any turn that it has under way.</summary>
    public void Release(long key)
    {
        bool Cancel(Sequence turn) => turn.Request.Episode == key && turn.Result.TrySetCanceled();
        waiting.RemoveAll(Cancel);
        if (!episodes.Remove(key, out var episode) || episode.Prefix is null)
            return;
        prefixes.ForEach(prefix => prefix.Running.RemoveAll(Cancel));
        episode.Prefix.Holders.Remove(episode.Place);
        admission.NoteEnded(episode.Prefix.OwnPages);
    }

    /// <summary>Forgets what is cached, and returns the turns that were under way.</summary>
    public List<Sequence> Clear()
    {
        List<Sequence> unfinished = [.. waiting, .. prefixes.SelectMany(prefix => prefix.Running)];
        waiting.Clear();
        episodes.Clear();
        prefixes.Clear();
        pool = new PagePool(pool.Count);
        isFull = false;
        return unfinished;
    }

    /// <summary>Drops the turns that have ended. Those that drew another token than the first must fork.</summary>
    private void Regroup(CachedPrefix prefix)
    {
        prefix.Running.RemoveAll(sequence => sequence.Result.Task.IsCompleted);
        if (prefix.Running is not [var first, _, ..])
            return;
        var parted = prefix.Running.FindAll(sequence => sequence.Tokens[^1] != first.Tokens[^1]);
        prefix.Running.RemoveAll(parted.Contains);
        waiting.InsertRange(0, parted);
    }

    /// <summary>Finds a page for the token that was just drawn, or else makes the turns wait.</summary>
    private void Grow(CachedPrefix prefix)
    {
        if (prefix.Running is [var first, ..] && !TryReserve(prefix, first.Tokens.Length, prefix.Place))
            Suspend(prefix);
    }

    /// <summary>In the order of their places, up to the first that finds no room.</summary>
    private void StartWaitingTurns()
    {
        var admitted = waiting.Where(HasPlace).OrderBy(turn => turn.Place).ToList();
        var blocked = admitted.Find(turn => !TryStart(turn, turn.Place));
        // Earlier episodes that are idle may be waiting for this one, so with nothing else to run it takes their pages.
        if (blocked is not null && !Running.Any())
            TryStart(blocked, BeforeAll);
        isFull = blocked is not null;
    }

    private bool HasPlace(Sequence turn)
    {
        if (!episodes.TryGetValue(turn.Request.Episode, out var episode))
        {
            if (!admission.Admits(episodes.Count, isFull))
                return false;
            episodes[turn.Request.Episode] = episode = new Episode(nextPlace++);
        }
        turn.Place = episode.Place;
        return true;
    }

    /// <param name="place">It may evict those after this place in line.</param>
    /// <returns>
    /// False if there is no room. A turn that does better to wait for another's prefill is no failure.
    /// </returns>
    private bool TryStart(Sequence turn, long place)
    {
        // The last token is always run, for its logits.
        var reusable = turn.Tokens[..^1];
        var source = episodes[turn.Request.Episode].Prefix ?? new CachedPrefix(pool);
        var cached = source.CommonLength(reusable);
        var coming = 0;
        foreach (var prefix in prefixes)
        {
            if (prefix.CommonLength(reusable) is var common && common > cached)
                (source, cached) = (prefix, common);
            if (prefix.Running is not [var other, ..])
                continue;
            if (other.Tokens.SequenceEqual(turn.Tokens))
                return Enter(turn, prefix);
            coming = Math.Max(coming, other.Tokens.CommonPrefixLength(reusable));
        }
        if (coming >= cached + WorthWaitingFor)
            return true;

        // Going on from the very end of an idle prefix takes nothing from the others who hold it.
        if (source.Running.Count == 0 && cached > 0 && cached == source.Length)
            return TryReserve(source, turn.Tokens.Length, place) && Enter(turn, source);
        return TryFork(source, reusable[..cached], turn.Tokens.Length, place) is { } fork && Enter(turn, fork);
    }

    /// <summary>Shares the full pages of what the source has in common, and copies the rest.</summary>
    private CachedPrefix? TryFork(CachedPrefix source, ReadOnlySpan<int> common, int length, long place)
    {
        var fork = source.Fork(common.Length);
        var next = fork.Pages.Count;
        // Making room may free this page, but nothing overwrites it before the copies are made.
        int? partPage = fork.Length < common.Length ? source.Pages[next] : null;
        if (!TryReserve(fork, length, place))
        {
            fork.DropAllPages();
            return null;
        }
        if (partPage is { } page)
            copies[fork.Pages[next]] = copies.GetValueOrDefault(page, page);
        fork.Append(common[fork.Length..]);
        prefixes.Add(fork);
        return fork;
    }

    private bool TryReserve(CachedPrefix prefix, int length, long place)
    {
        bool MayEvict(CachedPrefix other) =>
            other != prefix
            && other.Pages.Count > 0
            && (other.Running.Count > 0 ? other.Place > place : other.Place >= place);

        while (pool.Free < prefix.PagesMissingFor(length))
        {
            if (prefixes.Where(MayEvict).MaxBy(other => other.Place) is not { } last)
                return false;
            var before = last.Length;
            Suspend(last);
            while (last.Pages.Count > 0 && pool.Free < prefix.PagesMissingFor(length))
                last.DropLastPage();
            TokensEvicted += last.Holders.Count > 0 ? before - last.Length : 0;
        }
        prefix.Reserve(length);
        return true;
    }

    private void Suspend(CachedPrefix prefix)
    {
        waiting.AddRange(prefix.Running);
        prefix.Running.Clear();
    }

    private bool Enter(Sequence turn, CachedPrefix prefix)
    {
        var episode = episodes[turn.Request.Episode];
        episode.Prefix?.Holders.Remove(episode.Place);
        episode.Prefix = prefix;
        prefix.Holders.Add(episode.Place);
        prefix.Running.Add(turn);
        waiting.Remove(turn);
        return true;
    }

    /// <summary>
    /// What ended episodes leave may save a later one its prompt, but every turn has to look through it.
    /// </summary>
    private void DropOldestSpares()
    {
        while (prefixes.Count > admission.Most && prefixes.Find(prefix => prefix.Place == long.MaxValue) is { } spare)
        {
            spare.DropAllPages();
            prefixes.Remove(spare);
        }
    }

    private List<Chunk> NextChunks()
    {
        var chunks = new List<Chunk>();
        var budget = tokensPerStep;
        foreach (var prefix in Running)
        {
            var pending = prefix.Running[0].Tokens[prefix.Length..];
            var length = pending.Length == 1 ? 1 : Math.Min(pending.Length, budget);
            if (length == 0)
                continue;
            budget -= pending.Length == 1 ? 0 : length;
            chunks.Add(new Chunk(prefix.Running, prefix.Pages, prefix.Length, pending[..length].ToArray()));
            prefix.Append(pending[..length]);
        }
        return BatchPlan.InOrder(chunks);
    }

    /// <summary>An episode keeps its place in line from its first turn until it is released.</summary>
    private sealed class Episode(long place)
    {
        public long Place => place;

        /// <summary>Where it last ran. Several episodes may share one.</summary>
        public CachedPrefix? Prefix { get; set; }
    }
}
