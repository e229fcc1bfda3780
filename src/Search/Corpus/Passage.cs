namespace Strata.Search.Corpus;

/// <param name="Contents">
/// As in wiki-18: the title in quotes, a line break, then the text. A single line with no quotes is text with no title.
/// </param>
public sealed record Passage(string Id, string Contents)
{
    /// <summary>The title's line, quotes and all, as the model is shown it.</summary>
    public string FirstLine => Parts.FirstLine;

    public string Title => FirstLine is ['"', .. var inner, '"'] ? inner : FirstLine;

    public string Text => Parts.Text;

    /// <summary>Whether it only holds the place of a bad row, so that later rows keep their numbers.</summary>
    internal bool IsGap => Contents.Length == 0;

    private (string FirstLine, string Text) Parts =>
        Contents.Split('\n', 2) switch
        {
            [var title, var text] when title is ['"', .., '"'] || !string.IsNullOrWhiteSpace(text) => (title, text),
            [['"', .., '"'] title] when title.Count('"') == 2 => (title, ""),
            var lines => ("\"\"", lines[0]),
        };

    public static Passage Of(string id, string title, string text) =>
        new(id, $"\"{title.ReplaceLineEndings(" ")}\"\n{text}");
}
