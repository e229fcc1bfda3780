namespace Strata.Search.Files;

/// <summary>Counts what is odd about rows, so that each kind is reported once.</summary>
internal sealed class Tally
{
    private readonly OrderedDictionary<string, (int Count, string First)> kinds = [];

    /// <param name="remark">A sentence or two about the row, the same for every row of its kind.</param>
    public void Add(Row row, string remark) =>
        kinds[remark] = kinds.TryGetValue(remark, out var kind) ? (kind.Count + 1, kind.First) : (1, row.Place);

    public void Report(int rows, Action<string> warn)
    {
        foreach (var (remark, (count, first)) in kinds)
            warn($"{first} ({count:N0} of {rows:N0} rows): {remark}");
    }
}
