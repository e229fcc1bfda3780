namespace Strata.Search.Files;

/// <summary>The columns that the user has named, in place of the known ones. Each is empty unless named.</summary>
internal sealed record Columns
{
    public IReadOnlyList<string> Question { get; init; } = [];

    /// <summary>The answers of all of them count.</summary>
    public IReadOnlyList<string> Answers { get; init; } = [];

    public IReadOnlyList<string> Prompt { get; init; } = [];

    /// <summary>Of a transcript.</summary>
    public IReadOnlyList<string> Response { get; init; } = [];

    /// <summary>Of a file of predictions.</summary>
    public IReadOnlyList<string> Prediction { get; init; } = [];

    public IReadOnlyList<string> Source { get; init; } = [];

    public IReadOnlyList<string> Id { get; init; } = [];

    /// <summary>Of a corpus.</summary>
    public IReadOnlyList<string> Title { get; init; } = [];

    /// <summary>Of a corpus.</summary>
    public IReadOnlyList<string> Text { get; init; } = [];

    public static string[] NamedOr(IReadOnlyList<string> named, string[] known) => named.Count > 0 ? [.. named] : known;
}
