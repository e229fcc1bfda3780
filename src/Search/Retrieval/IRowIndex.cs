namespace Strata.Search.Retrieval;

internal readonly record struct RowScore(int Row, float Score);

/// <summary>Ranks the rows of a corpus.</summary>
internal interface IRowIndex : IDisposable
{
    string Description { get; }

    RowScore[][] Search(IReadOnlyList<string> queries, int topK);
}
