using System.Globalization;
using System.Text;
using Strata.Search.Files;

namespace Strata.Search.Corpus;

/// <summary>Makes passages of a file's rows.</summary>
internal sealed class PassageRows(Columns columns)
{
    private static readonly string[] IdKeys = ["id", "_id", "docid", "doc_id", "pid", "wikipedia_id"];
    private readonly string[] titleKeys = Columns.NamedOr(columns.Title, ["title", "wikipedia_title"]);
    private readonly string[] textKeys = Columns.NamedOr(
        columns.Text,
        ["text", "paragraph_text", "passage", "content", "body", "sentences"]
    );

    public RowLayout Layout =>
        new([.. textKeys, "contents"], [.. IdKeys, "contents", .. titleKeys, .. textKeys])
        {
            Setting = "data.columns.text",
        };

    /// <param name="firstIndex">The id of the first passage, if the rows have none.</param>
    /// <param name="onBadRow">Given each row's fault. Unless it throws, the row becomes a gap.</param>
    public IEnumerable<Passage> Read(IEnumerable<Row> rows, int firstIndex, Action<InvalidDataException> onBadRow)
    {
        var index = firstIndex;
        string NextId() => index++.ToString(CultureInfo.InvariantCulture);
        using var reader = rows.GetEnumerator();
        while (reader.MoveNext())
        {
            var cells = Cell.Of(reader.Current);
            if (PassageOf(cells, index) is { } passage)
            {
                index++;
                yield return passage;
                continue;
            }
            if (index > firstIndex || !MapsTitlesToTexts(cells))
            {
                onBadRow(NoPassageIn(cells.Row));
                yield return new Passage(NextId(), Contents: "");
                continue;
            }
            if (reader.MoveNext())
                throw NoPassageIn(cells.Row);
            foreach (var entry in cells.Fields)
                yield return Passage.Of(NextId(), entry.Name, TextOf(entry, entry.Name)!);
        }
    }

    private InvalidDataException NoPassageIn(Row row) =>
        row.Missing(
            "passage",
            Columns.NamedOr(columns.Text, ["contents", "text"]),
            [.. textKeys, "contents"],
            "Name the column with --set data.columns.text=NAME."
        );

    private Passage? PassageOf(Cell cells, int index)
    {
        var row = cells.Row;
        var id = row.Text(IdKeys) ?? index.ToString(CultureInfo.InvariantCulture);
        if (columns.Text.Count == 0 && row.Text("contents") is { } contents)
            return contents.Contains('\n') || cells.FindText(titleKeys) is not { } own
                ? new Passage(id, contents)
                : Passage.Of(id, own, contents);

        var title = cells.FindText(titleKeys);
        if (title is null && columns.Title.Count > 0 && !columns.Title.SelectMany(cells.Spellings).Any())
            throw row.Missing("title", [.. columns.Title]);
        if (cells.Find([.. textKeys, "contents"]) is { } cell)
            return TextOf(cell, title) is { } text ? Passage.Of(id, title ?? "", text) : null;
        // A title with an empty text keeps its row, which the vectors are numbered by.
        return title is not null && textKeys.SelectMany(cells.Spellings).Any() ? Passage.Of(id, title, "") : null;
    }

    /// <summary>
    /// A whole file as one record, as HippoRAG stores HotpotQA's. A few texts are more likely one row's columns.
    /// </summary>
    private static bool MapsTitlesToTexts(Cell cells) =>
        cells.Fields.ToList() is [_, ..] entries
        && entries.All(entry => TextOf(entry, title: null) is not null)
        && (entries.Count >= 10 || entries.All(entry => entry.Items is not null));

    /// <summary>A list holds sentences or paragraphs, of which KILT makes the title the first.</summary>
    private static string? TextOf(Cell cell, string? title)
    {
        var parts = cell.Items?.ConvertAll(item => item.Text);
        if (
            parts is null
            || parts.Contains(null)
            || (cell.Text is { } written && !written.AsSpan().ContainsAny('\'', '"'))
        )
            return cell.Text;
        var text = new StringBuilder();
        foreach (var part in parts.Skip(parts is [var first, _, ..] && first!.Trim() == title ? 1 : 0))
        {
            var isJoined = text.Length == 0 || char.IsWhiteSpace(text[^1]) || part is "" || char.IsWhiteSpace(part![0]);
            text.Append(isJoined ? "" : " ").Append(part);
        }
        return text.ToString().Trim();
    }
}
