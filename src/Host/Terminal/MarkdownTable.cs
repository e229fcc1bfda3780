namespace Strata.Host.Terminal;

internal static class MarkdownTable
{
    public static string Of(IReadOnlyList<string> headings, IEnumerable<IEnumerable<string>> rows) =>
        string.Concat(
            rows.Prepend(headings.Select(_ => "---"))
                .Prepend(headings)
                .Select(row => $"| {string.Join(" | ", row.Select(Literal))} |\n")
        );

    /// <summary>A source's name comes from the user's file.</summary>
    private static string Literal(string cell) =>
        string.Concat(cell.ReplaceLineEndings(" ").Select(c => @"\|<>[]*`&".Contains(c) ? $"\\{c}" : $"{c}"));
}
