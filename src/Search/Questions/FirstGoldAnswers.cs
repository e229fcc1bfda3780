using System.Text.Json;
using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <summary>A row's answers as the first release found them. See <see cref="FirstRules"/>.</summary>
internal static class FirstGoldAnswers
{
    internal const string AliasesKey = "answer_aliases";

    /// <summary>DeepResearcher joins its answers with this.</summary>
    private const string Separator = "<|answer_split|>";

    /// <summary>What verl's reward reads comes first.</summary>
    internal static readonly string[] Keys =
    [
        "reward_model.ground_truth",
        "golden_answers",
        "answers",
        "possible_answers",
        "answer",
        "ground_truth",
        "extra_info.answer",
    ];

    /// <summary>Keys of an answer given as an object: Search-R1's, SQuAD's and TriviaQA's.</summary>
    private static readonly string[] InnerKeys = ["target", "text", "value", "aliases"];

    public static IReadOnlyList<string> Require(Row row) =>
        Of(row) is { Count: > 0 } answers
            ? answers
            : throw row.Missing("answers", "golden_answers", "answers", "answer");

    public static IReadOnlyList<string> Of(Row row)
    {
        var answers = Keys.Select(key => Under(row, key)).FirstOrDefault(found => found.Count > 0) ?? [];
        return [.. answers, .. Under(row, AliasesKey).Except(answers)];
    }

    private static List<string> Under(Row row, string key)
    {
        if (row.Find(key) is not { } value)
            return [];
        // A table has no lists, and data frames write them out as text.
        var mayBeList = value.ValueKind == JsonValueKind.String && (row.Format == RowFormat.Table || key.EndsWith('s'));
        var answers = (mayBeList ? FirstLists.Parse(row.TextOf(value)!) : null) ?? Flatten(row, value);
        return [.. answers.Select(answer => answer.Trim()).Where(answer => answer.Length > 0)];
    }

    private static IEnumerable<string> Flatten(Row row, JsonElement value) =>
        value.ValueKind switch
        {
            JsonValueKind.Array => value.EnumerateArray().SelectMany(item => Flatten(row, item)),
            JsonValueKind.Object => InnerKeys.SelectMany(key =>
                row.Child(value, key) is { } inner ? Flatten(row, inner) : []
            ),
            _ => row.TextOf(value)?.Split(Separator) ?? [],
        };
}
