namespace Strata.Model.Generation;

/// <summary>
/// Which pages of the KV cache are free, and how many prefixes use each of the others. The slots of recurrent states
/// are a pool too.
/// </summary>
internal sealed class PagePool(int count)
{
    /// <summary>A multiple of 8, since a GPU copies an attention mask of any other length in every layer.</summary>
    public const int PageTokens = 16;

    private readonly int[] users = new int[count];

    /// <summary>A page that has been used is taken before one that has not, which a CPU need not even map.</summary>
    private readonly Stack<int> free = new(Enumerable.Range(0, count).Reverse());

    public int Count => count;

    public int Free => free.Count;

    public static int PagesFor(int tokens) => (tokens + PageTokens - 1) / PageTokens;

    public int UsersOf(int page) => users[page];

    public int Take() => Share(free.Pop());

    public int Share(int page)
    {
        users[page]++;
        return page;
    }

    public void Drop(int page)
    {
        if (--users[page] == 0)
            free.Push(page);
    }
}
