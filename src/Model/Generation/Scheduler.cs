using System.Runtime.InteropServices;

namespace Strata.Model.Generation;

/// <summary>Copy the first <paramref name="Length"/> cached tokens of one slot to another.</summary>
internal readonly record struct PrefixCopy(int From, int To, int Length);

/// <summary>Run the tokens of a sequence from <paramref name="Start"/> on.</summary>
internal readonly record struct Chunk(Sequence Sequence, int Slot, int Start, int Length)
{
    public int End => Start + Length;
}

/// <param name="Chunks">Single tokens first, by slot; then the longer chunks.</param>
internal sealed record StepPlan(IReadOnlyList<PrefixCopy> Copies, IReadOnlyList<Chunk> Chunks);

/// <summary>
/// Decides what each step of the engine runs. An episode holds one slot of the KV cache from its first turn until it is
/// released, and waits while none is free. Whatever any slot already holds of its context is copied, not computed again.
/// </summary>
internal sealed class Scheduler(int slotCount, int tokensPerStep)
{
    /// <summary>Waiting a step for another sequence's prefill pays only if it saves about this many tokens.</summary>
    private const int WorthWaitingFor = 16;

    private readonly Slot[] slots = [.. Enumerable.Range(0, slotCount).Select(index => new Slot(index))];
    private readonly Dictionary<long, Slot> held = [];
    private readonly List<Sequence> waiting = [];

    public void Add(Sequence sequence) => waiting.Add(sequence);

    public StepPlan Schedule()
    {
        var copies = new List<PrefixCopy>();
        waiting.RemoveAll(sequence => TryAdmit(sequence, copies));

        var chunks = new List<Chunk>();
        var budget = tokensPerStep;
        foreach (var slot in slots)
        {
            if (slot.Running is not { } sequence)
                continue;
            var pending = sequence.Tokens.Length - slot.Cached.Count;
            var length = pending == 1 ? 1 : Math.Min(pending, budget);
            if (length == 0)
                continue;
            budget -= pending == 1 ? 0 : length;
            chunks.Add(new Chunk(sequence, slot.Index, slot.Cached.Count, length));
            slot.Cached.AddRange(sequence.Tokens.Slice(slot.Cached.Count, length));
        }
        return new StepPlan(copies, [.. chunks.OrderBy(chunk => chunk.Length > 1)]);
    }

    /// <summary>The turn is over; the episode keeps its slot for the next.</summary>
    public void EndTurn(int slot) => slots[slot].Running = null;

    /// <summary>Frees the episode's slot and cancels any turn that it has under way.</summary>
    public void Release(long episode)
    {
        waiting.RemoveAll(sequence => sequence.Request.Episode == episode && sequence.Result.TrySetCanceled());
        if (!held.Remove(episode, out var slot))
            return;
        slot.Running?.Result.TrySetCanceled();
        slot.Running = null;
        slot.IsHeld = false;
    }

    /// <summary>Forgets what is cached, and returns the turns that were under way.</summary>
    public List<Sequence> Clear()
    {
        List<Sequence> unfinished = [.. waiting, .. slots.Select(slot => slot.Running).OfType<Sequence>()];
        waiting.Clear();
        held.Clear();
        for (var index = 0; index < slots.Length; index++)
            slots[index] = new Slot(index);
        return unfinished;
    }

    private bool TryAdmit(Sequence sequence, List<PrefixCopy> copies)
    {
        var own = held.GetValueOrDefault(sequence.Request.Episode);
        if (own is null ? held.Count == slots.Length : own.Running is not null)
            return false;

        // The last token is always run, for its logits.
        var reusable = sequence.Tokens[..^1];
        var target = own ?? slots.First(slot => !slot.IsHeld);
        var (source, cached, coming) = (target, target.Shares(reusable), 0);
        foreach (var slot in slots)
        {
            if (slot.Shares(reusable) is var shared && shared > cached)
                (source, cached) = (slot, shared);
            if (slot.Running is { } other)
                coming = Math.Max(coming, other.Tokens.CommonPrefixLength(reusable));
        }

        held[sequence.Request.Episode] = target;
        target.IsHeld = true;
        if (coming >= cached + WorthWaitingFor || (coming > cached && coming == reusable.Length))
            return false;

        if (source != target)
            copies.Add(new PrefixCopy(source.Index, target.Index, cached));
        target.Cached.Clear();
        target.Cached.AddRange(reusable[..cached]);
        target.Running = sequence;
        return true;
    }

    private sealed class Slot(int index)
    {
        public int Index => index;

        public List<int> Cached { get; } = [];

        public Sequence? Running { get; set; }

        public bool IsHeld { get; set; }

        public int Shares(ReadOnlySpan<int> tokens) => CollectionsMarshal.AsSpan(Cached).CommonPrefixLength(tokens);
    }
}
