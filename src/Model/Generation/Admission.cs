namespace Strata.Model.Generation;

/// <summary>
/// Decides how many episodes may be under way at once. An episode starts small and grows, so admitting by the pages
/// that are free would end in evicting most of them. It goes by how many pages recent episodes had at their end.
/// </summary>
/// <param name="fewest">So many are always admitted.</param>
/// <param name="longestPages">What an episode of the greatest length takes.</param>
internal sealed class Admission(int fewest, int most, int pages, int longestPages)
{
    /// <summary>About how many episodes the average remembers.</summary>
    private const int Memory = 32;

    /// <summary>Until episodes have ended, they are taken to reach a quarter of the greatest length.</summary>
    private double usualPages = longestPages / 4.0;

    public int Pages => pages;

    public int Most => most;

    /// <param name="isFull">Whether an episode under way is waiting for pages.</param>
    public bool Admits(int underWay, bool isFull) =>
        underWay < fewest || (underWay < most && !isFull && (underWay + 1) * usualPages <= pages);

    public void NoteEnded(double ownPages) => usualPages += (ownPages - usualPages) / Memory;
}
