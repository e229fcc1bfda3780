namespace Strata.Actors.Stratifying;

/// <summary>
/// Puts a step's groups together from items that come in any order, and perhaps twice. The first copy counts.
/// </summary>
internal sealed class GroupBuffer<T>(int prompts, int samples)
    where T : class
{
    private readonly T?[][] groups = [.. Enumerable.Range(0, prompts).Select(_ => new T?[samples])];
    private readonly int[] counts = new int[prompts];

    /// <summary>How many groups, from the first on, are whole.</summary>
    public int WholeInOrder { get; private set; }

    public bool IsFull => WholeInOrder == prompts;

    public IEnumerable<int> WholeSlots => Enumerable.Range(0, prompts).Where(slot => counts[slot] == samples);

    public T[] this[int slot] => groups[slot]!;

    /// <returns>Whether this item completed its group.</returns>
    public bool Add(int slot, int sample, T item)
    {
        if (groups[slot][sample] is not null)
            return false;
        groups[slot][sample] = item;
        counts[slot]++;
        while (WholeInOrder < prompts && counts[WholeInOrder] == samples)
            WholeInOrder++;
        return counts[slot] == samples;
    }

    /// <summary>The groups that are whole, from the first on.</summary>
    public List<T[]> ToList() => [.. Enumerable.Range(0, WholeInOrder).Select(slot => this[slot])];
}
