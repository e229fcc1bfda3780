namespace Strata.Search.Retrieval;

internal readonly record struct RowScore(int Row, float Score)
{
    /// <summary>Of equal scores, the earlier row wins.</summary>
    public static RowScore[] Best(IEnumerable<RowScore> rows, int count) =>
        [.. rows.OrderByDescending(row => row.Score).ThenBy(row => row.Row).Take(count)];
}

/// <summary>Ranks the rows of a corpus.</summary>
internal interface IRowIndex : IDisposable
{
    string Description { get; }

    RowScore[][] Search(IReadOnlyList<string> queries, int topK);
}
