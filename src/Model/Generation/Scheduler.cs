namespace Strata.Model.Generation;

/// <summary>
/// Decides what each step of the engine runs. Sequences with the same tokens run as one until they part, and whatever
/// the cache holds of a context is used again. When pages run out, the episodes that came last give up their last
/// pages, and read those tokens again later.
/// <para>
/// A recurrent state serves only a sequence that has all of its tokens. So a turn that finds much in common with
/// another, and cannot use it, leaves a snapshot of the state where they part. The next to branch there starts from
/// that: another prompt with the same instructions, or the next turn of an episode whose history is rewritten.
/// </para>
/// </summary>
/// <param name="stateSlots">How many recurrent states the cache holds; 0 for a model that has none.</param>
internal sealed class Scheduler(Admission admission, int tokensPerStep, int stateSlots = 0)
{
    /// <summary>Waiting a step for another sequence's prefill pays only if it saves about this many tokens.</summary>
    private const int WorthWaitingFor = 16;

    private const long BeforeAll = -1;
    private const long AfterAll = long.MaxValue;

    private readonly Dictionary<long, Episode> episodes = [];
    private readonly List<CachedPrefix> prefixes = [];
    private readonly List<Sequence> waiting = [];
    private PagePool pool = new(admission.Pages);
    private PagePool? slots = stateSlots == 0 ? null : new(stateSlots);
    private Dictionary<int, int> copies = [];
    private Dictionary<int, int> stateCopies = [];
    private long nextPlace;
    private bool isFull;

    /// <summary>How many cached tokens have been taken from episodes under way.</summary>
    public long TokensEvicted { get; private set; }

    /// <summary>The slot after the pool's, which <see cref="StateCache"/> keeps at zero.</summary>
    private int ZeroState => stateSlots;

    private IEnumerable<CachedPrefix> Running => prefixes.Where(prefix => prefix.Running.Count > 0);

    public void Add(Sequence sequence) => waiting.Add(sequence);

    public BatchPlan Schedule()
    {
        (copies, stateCopies) = ([], []);
        prefixes.ForEach(Regroup);
        foreach (var prefix in Running.OrderBy(prefix => prefix.Place).ToList())
        {
            Grow(prefix);
            if (prefix.SnapshotAt == prefix.Length && prefix.Running.Count > 0)
                TakeSnapshot(prefix);
        }
        StartWaitingTurns();
        DropOldestSpares();
        return new BatchPlan(copies, NextChunks()) { StateCopies = stateCopies };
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
        episode.Snapshot?.Holders.Remove(episode.Place);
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
        slots = slots is null ? null : new PagePool(stateSlots);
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

    /// <summary>An episode holds its latest snapshot. It is not worth any pages of the episodes under way.</summary>
    private void TakeSnapshot(CachedPrefix prefix)
    {
        prefix.SnapshotAt = null;
        var turn = prefix.Running[0];
        var episode = episodes[turn.Request.Episode];
        episode.Snapshot?.Holders.Remove(episode.Place);
        episode.Snapshot = TryFork(prefix, turn.Tokens[..prefix.Length], prefix.Length, AfterAll);
        episode.Snapshot?.Holders.Add(episode.Place);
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
        var own = episodes[turn.Request.Episode].Prefix;
        var cached = own?.UsableOf(own.CommonLength(reusable)) ?? 0;
        var source = cached > 0 ? own! : new CachedPrefix(pool, slots);
        var (coming, branchPoint) = (0, 0);
        foreach (var prefix in prefixes)
        {
            var common = prefix.CommonLength(reusable);
            if (prefix.UsableOf(common) > cached)
                (source, cached) = (prefix, common);
            if (prefix.Running is [var other, ..])
            {
                if (other.Tokens.SequenceEqual(turn.Tokens))
                    return Enter(turn, prefix);
                common = other.Tokens.CommonPrefixLength(reusable);
                if (slots is null || prefix.SnapshotAt <= common)
                    coming = Math.Max(coming, prefix.SnapshotAt ?? common);
            }
            branchPoint = Math.Max(branchPoint, common);
        }
        if (coming >= cached + WorthWaitingFor)
            return true;

        // The state of a history that has been rewritten is of no more use, so its slot is the first to be taken.
        if (slots is not null && source != own)
            own?.Holders.Remove(turn.Place);

        // Going on from the very end of an idle prefix takes nothing from the others who hold it, but for its state.
        var isFree = source.Running.Count == 0 && (slots is null || (source == own && source.Holders.Count == 1));
        var started =
            isFree && cached > 0 && cached == source.Length
                ? (TryReserve(source, turn.Tokens.Length, place) ? source : null)
                : TryFork(source, reusable[..cached], turn.Tokens.Length, place);
        started?.SnapshotAt = slots is not null && branchPoint >= cached + WorthWaitingFor ? branchPoint : null;
        return started is not null && Enter(turn, started);
    }

    /// <summary>Shares the full pages of what the source has in common, and copies the rest.</summary>
    private CachedPrefix? TryFork(CachedPrefix source, ReadOnlySpan<int> common, int length, long place)
    {
        var fork = source.Fork(common.Length);
        var next = fork.Pages.Count;
        // Making room may free this page and this slot, but nothing overwrites them before the copies are made.
        int? partPage = fork.Length < common.Length ? source.Pages[next] : null;
        var state = source.StateSlot ?? ZeroState;
        if (!TryReserve(fork, length, place))
        {
            fork.DropAll();
            return null;
        }
        if (partPage is { } page)
            copies[fork.Pages[next]] = copies.GetValueOrDefault(page, page);
        if (fork.StateSlot is { } ownSlot)
            stateCopies[ownSlot] = stateCopies.GetValueOrDefault(state, state);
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

        while (!prefix.CanReserve(length))
        {
            if (prefixes.Where(MayEvict).MaxBy(other => other.Place) is not { } last)
                return false;
            var before = last.Length;
            Suspend(last);
            while (last.Pages.Count > 0 && !prefix.CanReserve(length))
                last.Shrink();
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
        while (prefixes.Count > admission.Most && prefixes.Find(prefix => prefix.Place == AfterAll) is { } spare)
        {
            spare.DropAll();
            prefixes.Remove(spare);
        }
    }

    private List<Chunk> NextChunks()
    {
        var chunks = new List<Chunk>();
        var budget = tokensPerStep;
        foreach (var prefix in Running)
        {
            var tokens = prefix.Running[0].Tokens;
            var pending = tokens[prefix.Length..(prefix.SnapshotAt ?? tokens.Length)];
            var length = pending.Length == 1 ? 1 : Math.Min(pending.Length, budget);
            if (length == 0)
                continue;
            budget -= pending.Length == 1 ? 0 : length;
            chunks.Add(
                new Chunk(prefix.Running, prefix.Pages, prefix.Length, pending[..length].ToArray())
                {
                    StateSlot = prefix.StateSlot ?? 0,
                }
            );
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

        public CachedPrefix? Snapshot { get; set; }
    }
}
