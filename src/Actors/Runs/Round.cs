namespace Strata.Actors.Runs;

/// <summary>
/// Tracks the prompts of one step or evaluation, each by its slot, which is its index there. At most
/// <paramref name="window"/> are under way at once.
/// </summary>
internal sealed class Round(int slots, int window)
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);
    private readonly Dictionary<int, TimeSpan> askedAt = [];
    private readonly bool[] done = new bool[slots];
    private int next;

    public int Done { get; private set; }

    public int Slots => slots;

    public bool IsComplete => Done == slots;

    public void MarkDone(int slot)
    {
        Done += done[slot] ? 0 : 1;
        done[slot] = true;
        askedAt.Remove(slot);
    }

    /// <summary>
    /// Takes the stratifier's full list as the truth. A slot that it lacks was lost, and will be started again.
    /// </summary>
    public void Reconcile(IReadOnlyCollection<int> collected)
    {
        Array.Clear(done);
        Done = 0;
        next = 0;
        foreach (var slot in collected)
            MarkDone(slot);
    }

    /// <summary>
    /// The slots to start now: new ones as far as the window allows and, if asked, those that are overdue.
    /// </summary>
    public List<int> TakeDue(TimeSpan now, bool repeat)
    {
        List<int> taken = repeat
            ? [.. askedAt.Where(asked => now - asked.Value >= Patience).Select(asked => asked.Key).Order()]
            : [];
        taken.ForEach(slot => askedAt[slot] = now);
        for (; next < slots && askedAt.Count < window; next++)
        {
            if (!done[next] && askedAt.TryAdd(next, now))
                taken.Add(next);
        }
        return taken;
    }
}
