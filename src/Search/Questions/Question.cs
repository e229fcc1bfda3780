namespace Strata.Search.Questions;

public sealed record PromptMessage(string Role, string Content);

/// <param name="Id">For people to read. It need not be unique, and nothing is keyed by it.</param>
/// <param name="Source">The benchmark, under its one name.</param>
/// <param name="Prompt">The row's own prompt, if that teaches the <c>search</c> tag; otherwise empty.</param>
public sealed record Question(
    string Id,
    string Text,
    IReadOnlyList<string> Answers,
    string Source,
    IReadOnlyList<PromptMessage> Prompt
);
