using System.Text;

namespace Strata.Search.Files;

/// <summary>
/// Splits a row as RFC 4180 does. Much TSV is written with no quoting at all, so a cell counts as quoted only if its
/// closing quote ends it; <c>"Emma" is by whom?</c> keeps its quotes.
/// </summary>
internal sealed class DelimitedCells(string path, char delimiter)
{
    /// <param name="nextLine">Supplies more of the row when a quoted cell spans lines.</param>
    public List<string> Split(string text, long line, Func<string?> nextLine)
    {
        var cells = new List<string>();
        for (var at = 0; at <= text.Length; at++)
        {
            if (ReadQuoted(ref text, ref at, line, nextLine) is { } quoted)
            {
                cells.Add(quoted);
                continue;
            }
            var end = text.IndexOf(delimiter, at) is >= 0 and var found ? found : text.Length;
            cells.Add(text[at..end]);
            at = end;
        }
        return cells;
    }

    /// <returns>The cell, leaving <paramref name="position"/> at its delimiter; or null if it is not quoted.</returns>
    private string? ReadQuoted(ref string text, ref int position, long line, Func<string?> nextLine)
    {
        var at = SkipSpaces(text, position);
        if (at == text.Length || text[at++] != '"')
            return null;

        var (cell, spansLines) = (new StringBuilder(), false);
        while (true)
        {
            var quote = text.IndexOf('"', at);
            if (quote < 0)
            {
                cell.Append(text, at, text.Length - at).Append('\n');
                if (cell.Length > InputLimits.RecordBytes)
                    throw InputLimits.TooLong(path, line);
                (text, at, spansLines) = (nextLine() ?? throw Unclosed(line), 0, true);
                continue;
            }

            cell.Append(text, at, quote - at);
            if (quote + 1 < text.Length && text[quote + 1] == '"')
            {
                cell.Append('"');
                at = quote + 2;
                continue;
            }

            var end = SkipSpaces(text, quote + 1);
            if (end < text.Length && text[end] != delimiter)
                return spansLines ? throw Unclosed(line) : null;
            position = end;
            return cell.ToString();
        }
    }

    private static int SkipSpaces(string text, int at) =>
        text.AsSpan(at).IndexOfAnyExcept(' ') is >= 0 and var count ? at + count : text.Length;

    private InvalidDataException Unclosed(long line) =>
        new(
            $"{path}, line {line}: a quote opens a cell and never closes it. "
                + "Close it, and double any quote inside the cell."
        );
}
