namespace Strata.Actors.Runs;

/// <summary>
/// Tracks the prompts of one step or evaluation, each by its slot, which is its index there. At most
/// <paramref name="window"/> are under way at once.
/// </summary>
internal sealed class Round(int slots, int window)
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);
    private readonly Dictionary<int, TimeSpan> askedAt = [];
    private readonly HashSet<int> done = [];
    private int next;

    public int Done => done.Count;

    public int Slots { get; private set; } = slots;

    public int UnderWay => askedAt.Count;

    public bool IsComplete => Done == Slots;

    public void MarkDone(int slot)
    {
        if (slot < Slots)
            done.Add(slot);
        askedAt.Remove(slot);
    }

    /// <returns>The slots that are under way, and no longer wanted.</returns>
    public List<int> Resize(int wanted)
    {
        List<int> surplus = wanted < Slots ? [.. askedAt.Keys.Where(slot => slot >= wanted)] : [];
        surplus.ForEach(slot => askedAt.Remove(slot));
        if (wanted < Slots)
            done.RemoveWhere(slot => slot >= wanted);
        (Slots, next) = (wanted, Math.Min(next, wanted));
        return surplus;
    }

    /// <summary>
    /// Takes the stratifier's full list as the truth. A slot that it lacks was lost, and will be started again.
    /// </summary>
    public void Reconcile(IReadOnlyCollection<int> collected)
    {
        done.Clear();
        next = 0;
        foreach (var slot in collected)
            MarkDone(slot);
    }

    /// <summary>
    /// The slots to start now: new ones as far as the window allows and, if asked, those that are overdue.
    /// </summary>
    /// <param name="ofOthers">How much of the window earlier rounds are using.</param>
    public List<int> TakeDue(TimeSpan now, bool repeat, int ofOthers = 0)
    {
        List<int> taken = repeat
            ? [.. askedAt.Where(asked => now - asked.Value >= Patience).Select(asked => asked.Key).Order()]
            : [];
        taken.ForEach(slot => askedAt[slot] = now);
        for (; next < Slots && ofOthers + UnderWay < window; next++)
        {
            if (!done.Contains(next) && askedAt.TryAdd(next, now))
                taken.Add(next);
        }
        return taken;
    }
}
