using System.Globalization;
using Strata.Search.Files;

namespace Strata.Search.Corpus;

/// <summary>Streams a corpus: wiki-18's <c>contents</c>, or a title and a text as in DPR's TSV.</summary>
public static class CorpusReader
{
    private static readonly RowLayout Layout = new(
        ["text", "contents"],
        ["id", "_id", "docid", "contents", "title", "text"]
    );

    /// <param name="legacyEncoding">The code page for a text file that is not Unicode.</param>
    public static IEnumerable<Passage> Read(string path, string? legacyEncoding = null) =>
        RowReader
            .Read(path, Layout, legacyEncoding)
            .Select(
                (row, index) =>
                {
                    var id = row.Text("id", "_id", "docid") ?? index.ToString(CultureInfo.InvariantCulture);
                    if (row.Text("contents") is { } contents)
                        return new Passage(id, contents);
                    // A title with an empty text keeps its row, which the vectors are numbered by.
                    var title = row.Text("title");
                    return Passage.Of(
                        id,
                        title ?? "",
                        row.Text("text")
                            ?? (
                                title is not null && row.Has("text")
                                    ? ""
                                    : throw row.Missing("passage", "contents", "text")
                            )
                    );
                }
            );
}
