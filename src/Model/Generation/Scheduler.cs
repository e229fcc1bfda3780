using System.Runtime.InteropServices;

namespace Strata.Model.Generation;

/// <summary>Copy the first <paramref name="Length"/> cached tokens of one slot to another.</summary>
internal readonly record struct PrefixCopy(int From, int To, int Length);

/// <summary>Run some tokens of a slot, from <paramref name="Start"/> on.</summary>
/// <param name="Sequences">
/// Those with exactly these tokens so far. Each draws its own next token from the same logits.
/// </param>
internal readonly record struct Chunk(IReadOnlyList<Sequence> Sequences, int Slot, int Start, int Length)
{
    public int End => Start + Length;

    public bool IsLast => End == Sequences[0].Tokens.Length;
}

/// <param name="Chunks">Single tokens first, by slot; then the longer chunks.</param>
internal sealed record BatchPlan(IReadOnlyList<PrefixCopy> Copies, IReadOnlyList<Chunk> Chunks);

/// <summary>
/// Decides what each step of the engine runs. An episode has a right to one slot of the KV cache from its first turn
/// until it is released, and waits while all are spoken for. Nothing is computed twice: sequences with the same tokens
/// run as one until they part, and whatever any slot holds of a context is copied.
/// </summary>
internal sealed class Scheduler(int slotCount, int tokensPerStep)
{
    /// <summary>Waiting a step for another sequence's prefill pays only if it saves about this many tokens.</summary>
    private const int WorthWaitingFor = 16;

    private readonly Slot[] slots = [.. Enumerable.Range(0, slotCount).Select(index => new Slot(index))];

    /// <summary>The episodes under way, and the slot that each last ran in. Several may share one.</summary>
    private readonly Dictionary<long, Slot?> episodes = [];
    private readonly List<Sequence> waiting = [];

    public void Add(Sequence sequence) => waiting.Add(sequence);

    public BatchPlan Schedule()
    {
        Array.ForEach(slots, Regroup);
        var copies = new List<PrefixCopy>();
        waiting.RemoveAll(sequence => TryAdmit(sequence, copies));

        var chunks = new List<Chunk>();
        var budget = tokensPerStep;
        foreach (var slot in slots.Where(slot => slot.Running.Count > 0))
        {
            var tokens = slot.Running[0].Tokens;
            var pending = tokens.Length - slot.Cached.Count;
            var length = pending == 1 ? 1 : Math.Min(pending, budget);
            if (length == 0)
                continue;
            budget -= pending == 1 ? 0 : length;
            chunks.Add(new Chunk(slot.Running, slot.Index, slot.Cached.Count, length));
            slot.Cached.AddRange(tokens.Slice(slot.Cached.Count, length));
        }
        return new BatchPlan(copies, [.. chunks.OrderBy(chunk => chunk.Length > 1)]);
    }

    /// <summary>Gives up the episode's right to a slot, and cancels any turn that it has under way.</summary>
    public void Release(long episode)
    {
        waiting.RemoveAll(sequence => sequence.Request.Episode == episode && sequence.Result.TrySetCanceled());
        if (!episodes.Remove(episode, out var slot) || slot is null)
            return;
        slot.Holders--;
        slot.Running.RemoveAll(sequence => sequence.Request.Episode == episode && sequence.Result.TrySetCanceled());
    }

    /// <summary>Forgets what is cached, and returns the turns that were under way.</summary>
    public List<Sequence> Clear()
    {
        List<Sequence> unfinished = [.. waiting, .. slots.SelectMany(slot => slot.Running)];
        waiting.Clear();
        episodes.Clear();
        for (var index = 0; index < slots.Length; index++)
            slots[index] = new Slot(index);
        return unfinished;
    }

    /// <summary>
    /// Drops the turns that have ended. Those that drew another token than the first must find another slot.
    /// </summary>
    private void Regroup(Slot slot)
    {
        slot.Running.RemoveAll(sequence => sequence.Result.Task.IsCompleted);
        if (slot.Running is not [var first, _, ..])
            return;
        var parted = slot.Running.FindAll(sequence => sequence.Tokens[^1] != first.Tokens[^1]);
        slot.Running.RemoveAll(parted.Contains);
        waiting.InsertRange(0, parted);
    }

    private bool TryAdmit(Sequence sequence, List<PrefixCopy> copies)
    {
        var episode = sequence.Request.Episode;
        if (!episodes.TryGetValue(episode, out var own) && episodes.Count == slots.Length)
            return false;
        episodes[episode] = own;

        // The last token is always run, for its logits.
        var reusable = sequence.Tokens[..^1];
        var (source, cached, coming) = (own ?? slots[0], (own ?? slots[0]).Shares(reusable), 0);
        foreach (var slot in slots)
        {
            if (slot.Shares(reusable) is var shared && shared > cached)
                (source, cached) = (slot, shared);
            if (slot.Running is not [var other, ..])
                continue;
            if (other.Tokens.SequenceEqual(sequence.Tokens))
                return Enter(sequence, slot);
            coming = Math.Max(coming, other.Tokens.CommonPrefixLength(reusable));
        }
        if (coming >= cached + WorthWaitingFor)
            return false;

        // Going on from the very end of an idle slot takes nothing from the others who hold it. And if this episode
        // shares its slot or has none, there are fewer slots in use than episodes, so one is free.
        var target =
            source.Running.Count == 0 && cached > 0 && cached == source.Cached.Count ? source
            : own is { Holders: 1, Running.Count: 0 } ? own
            : Array.Find(slots, slot => slot.Holders == 0);
        if (target is null)
            return false;
        if (source != target && cached > 0)
            copies.Add(new PrefixCopy(source.Index, target.Index, cached));
        target.Cached.Clear();
        target.Cached.AddRange(reusable[..cached]);
        return Enter(sequence, target);
    }

    private bool Enter(Sequence sequence, Slot slot)
    {
        episodes[sequence.Request.Episode]?.Holders -= 1;
        episodes[sequence.Request.Episode] = slot;
        slot.Holders++;
        slot.Running.Add(sequence);
        return true;
    }

    private sealed class Slot(int index)
    {
        public int Index => index;

        public List<int> Cached { get; } = [];

        public List<Sequence> Running { get; } = [];

        /// <summary>How many episodes last ran here.</summary>
        public int Holders { get; set; }

        public int Shares(ReadOnlySpan<int> tokens) => CollectionsMarshal.AsSpan(Cached).CommonPrefixLength(tokens);
    }
}
