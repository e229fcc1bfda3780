using System.Globalization;
using System.Text.Json;
using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <summary>A row as the first release read it. See <see cref="FirstRules"/>.</summary>
internal static class FirstQuestions
{
    private static readonly string[] QuestionKeys = ["question", "query", "extra_info.question"];
    private static readonly string[] IdKeys = ["id", "_id", "question_id", "qid", "extra_info.index"];
    private static readonly string[] SourceKeys = ["data_source", "source", "dataset"];

    public static RowLayout Layout { get; } =
        new(
            ["question", "questions", "query", "prompt"],
            [
                .. QuestionKeys,
                .. IdKeys,
                .. SourceKeys,
                .. FirstGoldAnswers.Keys,
                FirstGoldAnswers.AliasesKey,
                "prompt",
            ],
            first =>
                first is [var question, var answer] && (question.EndsWith('?') || FirstLists.Parse(answer) is not null)
                    ? ["question", "answer"]
                    : null
        )
        {
            UsesFirstRules = true,
        };

    /// <param name="index">The id, for a row that has none.</param>
    public static Question FromRow(Row row, int index, bool needsAnswers)
    {
        var prompt = PromptOf(row);
        var teachesSearch = prompt.Any(message => message.Content.Contains("<search>", StringComparison.Ordinal));
        var text = (row.Text([.. QuestionKeys, "questions"]) ?? QuestionIn(prompt, teachesSearch))?.Trim();
        return new Question(
            row.Text(IdKeys) ?? index.ToString(CultureInfo.InvariantCulture),
            string.IsNullOrEmpty(text) ? throw row.Missing("question", "question", "query", "prompt") : text,
            needsAnswers ? FirstGoldAnswers.Require(row) : FirstGoldAnswers.Of(row),
            row.Text(SourceKeys) is { Length: > 0 } source ? Sources.Canonical(source) : Sources.OfFile(row.Path),
            teachesSearch ? prompt : []
        )
        {
            UsesFirstRules = true,
        };
    }

    private static List<PromptMessage> PromptOf(Row row)
    {
        string? Field(JsonElement message, string key) =>
            row.Child(message, key) is { } value ? row.TextOf(value) : null;
        return row.Find("prompt") switch
        {
            { ValueKind: JsonValueKind.Array } messages =>
            [
                .. messages
                    .EnumerateArray()
                    .Select(message => new PromptMessage(
                        Field(message, "role") ?? "user",
                        Field(message, "content")
                            ?? throw row.Error(
                                "a message of \"prompt\" has no text. Give each a \"role\" and a \"content\"."
                            )
                    )),
            ],
            { ValueKind: JsonValueKind.String } text => [new PromptMessage("user", row.TextOf(text)!)],
            _ => [],
        };
    }

    private static string? QuestionIn(List<PromptMessage> prompt, bool hasInstructions)
    {
        const string label = "Question:";
        var content = prompt.LastOrDefault(message => message.Role == "user")?.Content;
        return hasInstructions && content?.LastIndexOf(label, StringComparison.Ordinal) is >= 0 and int at
            ? content[(at + label.Length)..]
            : content;
    }
}
