namespace Strata.Search.Corpus;

/// <param name="Contents">As in wiki-18: the title in quotes, a line break, then the text.</param>
public sealed record Passage(string Id, string Contents)
{
    /// <summary>The first line, quotes and all, as the model is shown it.</summary>
    public string FirstLine => Contents.Split('\n', 2)[0];

    public string Title => FirstLine is ['"', .. var inner, '"'] ? inner : FirstLine;

    public string Text => Contents.Split('\n', 2) is [_, var rest] ? rest : "";

    public static Passage Of(string id, string title, string text) =>
        new(id, $"\"{title.ReplaceLineEndings(" ")}\"\n{text}");
}
