using System.Buffers;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace Strata.Search.Files;

/// <summary>CSV and TSV. The header may stand below a title, and tells which delimiter is in use.</summary>
internal static partial class TableRows
{
    private const int HeaderWithinLines = 30;
    private static readonly char[] Delimiters = ['\t', ',', ';', '|'];

    public static IEnumerable<Row> Read(TextInput input, RowLayout layout)
    {
        var (delimiter, columns, firstRows) = FindHeader(input, layout);
        var cells = new DelimitedCells(input.Path, delimiter);
        var lines = firstRows.Concat(Lines(input)).GetEnumerator();
        while (lines.MoveNext())
        {
            var (line, text) = lines.Current;
            var values = cells.Split(text, line, () => lines.MoveNext() ? lines.Current.Text : null);
            if (values.All(string.IsNullOrWhiteSpace) || values.Select(Row.NormalizeKey).SequenceEqual(columns))
                continue;
            if (values.Skip(columns.Length).Any(value => !string.IsNullOrWhiteSpace(value)))
            {
                throw new InvalidDataException(
                    $"{input.Path}, line {line}: {values.Count} cells under {columns.Length} columns. "
                        + $"Put quotes around a cell that holds {(delimiter == '\t' ? "a tab" : $"\"{delimiter}\"")}."
                );
            }
            yield return new Row(input.Path, line, ToObject(columns, values), RowFormat.Table);
        }
    }

    private static IEnumerable<(long Line, string Text)> Lines(TextInput input)
    {
        for (var line = input.Line; input.ReadLine() is { } text; line = input.Line)
            yield return (line, text);
    }

    private static (char Delimiter, string[] Columns, (long Line, string Text)[] FirstRows) FindHeader(
        TextInput input,
        RowLayout layout
    )
    {
        var seen = new List<(long Line, string Text)>();
        foreach (
            var (line, text) in Lines(input)
                .Where(line => !string.IsNullOrWhiteSpace(line.Text))
                .Take(HeaderWithinLines)
        )
        {
            seen.Add((line, text));
            foreach (var delimiter in Delimiters)
            {
                var cells = CellsOf(text, delimiter);
                string[] names = [.. cells.Select(Row.NormalizeKey)];
                if (
                    names.Count(name => name.Length > 0) > 1
                    && names.Intersect(layout.HeaderColumns.Select(Row.NormalizeKey)).Any()
                )
                    return (delimiter, names.AsSpan().TrimEnd("").ToArray(), []);
                if (seen.Count == 1 && layout.ColumnsWithoutHeader?.Invoke(cells) is { } implied)
                    return (delimiter, implied, [.. seen]);
            }
        }
        throw NoHeader(input.Path, seen, layout);
    }

    /// <summary>A line that reads like a header is quoted, since its columns most likely only have other names.</summary>
    private static InvalidDataException NoHeader(string path, List<(long Line, string Text)> seen, RowLayout layout)
    {
        var wanted = layout.HeaderColumns[0];
        var orName = layout.Setting is null ? "" : $", or name yours with --set {layout.Setting}=NAME";
        foreach (var (line, text) in seen)
        {
            var names = Delimiters
                .Select(delimiter => CellsOf(text, delimiter).Where(cell => cell.Length > 0).ToList())
                .MaxBy(cells => cells.Count)!;
            if (names.Count > 1 && names.TrueForAll(ColumnName().IsMatch))
                return new InvalidDataException(
                    $"{path}, line {line}: no column is named \"{wanted}\"; found {Row.Quoted(names)}. "
                        + $"Give the table a header row that has such a column{orName}."
                );
        }
        return new InvalidDataException(
            $"{path}, line {seen.FirstOrDefault((1, "")).Item1}: neither Parquet, JSON nor a table with a header. "
                + $"It begins \"{string.Concat(seen.Take(1).SelectMany(first => first.Text.Take(120)))}\". "
                + $"For CSV or TSV, add a header row with a column named \"{wanted}\"{orName}."
        );
    }

    private static string[] CellsOf(string line, char delimiter) =>
        [.. line.Split(delimiter).Select(cell => cell.Trim().Trim('"'))];

    private static JsonElement ToObject(string[] columns, List<string> values)
    {
        var json = new ArrayBufferWriter<byte>();
        using (var writer = new Utf8JsonWriter(json))
        {
            writer.WriteStartObject();
            foreach (var (index, column) in columns.Index().Where(column => column.Item.Length > 0))
                writer.WriteString(
                    column,
                    string.IsNullOrWhiteSpace(values.ElementAtOrDefault(index)) ? null : values[index].Trim()
                );
            writer.WriteEndObject();
        }
        return JsonElement.Parse(json.WrittenSpan);
    }

    [GeneratedRegex(@"\A[\p{L}_][\w .()-]{0,39}\z")]
    private static partial Regex ColumnName();
}
