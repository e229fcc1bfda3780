using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <summary>Reads the layouts of Search-R1, verl, FlashRAG and the benchmarks' own releases.</summary>
public static class QuestionReader
{
    public static RowLayout Layout { get; } = NewReader().Layout;

    /// <param name="path">A file, a folder of shards, or a pattern with <c>*</c>.</param>
    /// <param name="legacyEncoding">The code page for a text file that is not Unicode.</param>
    public static List<Question> Read(string path, string? legacyEncoding = null) =>
        new QuestionFiles([path]) { Encoding = legacyEncoding }.Read();

    /// <param name="index">The id, for a row that has none.</param>
    public static Question FromRow(Row row, int index, bool needsAnswers = true) =>
        NewReader().Read(row, index, Sources.OfFile(row.Path), needsAnswers).Question;

    private static QuestionRows NewReader() => new(new Columns(), new Tally(), usesSecondRules: false);
}
