namespace Strata.Search.Corpus;

/// <summary>
/// Streams a corpus: rows with wiki-18's <c>contents</c> or with a title and a text, or text and Markdown files.
/// </summary>
public static class CorpusReader
{
    /// <param name="path">A file, a folder, or a pattern with <c>*</c>.</param>
    /// <param name="legacyEncoding">The code page for a text file that is not Unicode.</param>
    public static IEnumerable<Passage> Read(string path, string? legacyEncoding = null) =>
        new CorpusFiles(path) { Encoding = legacyEncoding }.Read();
}
