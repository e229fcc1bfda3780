namespace Strata.Model.Generation;

/// <summary>Run some tokens of a prefix, from <paramref name="Start"/> on.</summary>
/// <param name="Sequences">
/// Those with exactly these tokens so far. Each draws its own next token from the same logits.
/// </param>
/// <param name="Pages">Where the prefix lies in the cache, these tokens included.</param>
internal readonly record struct Chunk(
    IReadOnlyList<Sequence> Sequences,
    IReadOnlyList<int> Pages,
    int Start,
    int[] Tokens
)
{
    /// <summary>Where a recurrent model keeps the prefix's state.</summary>
    public int StateSlot { get; init; }

    public int Length => Tokens.Length;

    public int End => Start + Length;

    public bool IsLast => End == Sequences[0].Tokens.Length;

    /// <returns>The cache's rows of the prefix's tokens, from that position to the chunk's end.</returns>
    public int[] RowsFrom(int first)
    {
        var rows = new int[End - first];
        for (var position = first; position < End; position++)
        {
            var (page, offset) = Math.DivRem(position, PagePool.PageTokens);
            rows[position - first] = Pages[page] * PagePool.PageTokens + offset;
        }
        return rows;
    }
}

/// <param name="Copies">For a page, the one that it starts as a copy of. All are read before any is written.</param>
/// <param name="Chunks">As <see cref="InOrder"/> gives them.</param>
internal sealed record BatchPlan(IReadOnlyDictionary<int, int> Copies, IReadOnlyList<Chunk> Chunks)
{
    /// <summary>As <see cref="Copies"/>, for the slots of a recurrent model's states.</summary>
    public IReadOnlyDictionary<int, int> StateCopies { get; init; } = new Dictionary<int, int>();

    /// <summary>Single tokens first, the longest context leading; then the longer chunks.</summary>
    public static List<Chunk> InOrder(IEnumerable<Chunk> chunks) =>
        [.. chunks.OrderBy(chunk => chunk.Length > 1).ThenByDescending(chunk => chunk.End)];
}
