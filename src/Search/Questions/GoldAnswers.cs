using System.Text.Json;
using System.Text.RegularExpressions;
using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <summary>Finds a row's accepted answers.</summary>
public static partial class GoldAnswers
{
    /// <summary>DeepResearcher joins its answers with this.</summary>
    internal const string Separator = "<|answer_split|>";

    /// <summary>The first that has any answers counts. What verl's reward reads comes first.</summary>
    internal static readonly string[] Keys =
    [
        "reward_model.ground_truth",
        "golden_answers",
        "answers",
        "possible_answers",
        "answer",
        "ground_truth",
        "extra_info.answer",
        "final_answer",
        "gold_answers",
        "gold_answer",
        "golden_answer",
        "ground_truths",
        "true_answer",
        "correct_answer",
        "reference_answer",
        "expected_answer",
        "short_answers",
        "extra_info.ground_truth",
        "target",
        "gold",
    ];

    /// <summary>These add to the others.</summary>
    internal static readonly string[] AliasKeys =
    [
        "answer_aliases",
        "answer_alias",
        "aug_answer",
        "aug_answers",
        "alt_answers",
        "alternative_answers",
        "acceptable_answers",
    ];

    /// <summary>Keys of an answer given as a record: Search-R1's, SQuAD's, TriviaQA's and DROP's among them.</summary>
    private static readonly string[] InnerKeys =
    [
        "target",
        "text",
        "value",
        "aliases",
        "answer",
        "answers",
        "ground_truth",
        "golden_answers",
        "spans",
    ];

    public static IReadOnlyList<string> Require(Row row) => Require(Cell.Of(row), new Columns());

    public static IReadOnlyList<string> Of(Row row) => Of(Cell.Of(row), new Columns());

    internal static IReadOnlyList<string> Require(Cell cells, Columns columns) =>
        Of(cells, columns) is { Count: > 0 } answers
            ? answers
            : throw cells.Row.Missing(
                "answers",
                Columns.NamedOr(columns.Answers, ["golden_answers", "answers", "answer"]),
                Columns.NamedOr(columns.Answers, Keys),
                "Name the column with --set data.columns.answers=NAME."
            );

    internal static IReadOnlyList<string> Of(Cell cells, Columns columns)
    {
        if (columns.Answers.Count > 0)
            return [.. columns.Answers.SelectMany(key => Under(cells, key)).Distinct()];
        var answers = Keys.Select(key => Under(cells, key)).FirstOrDefault(found => found.Count > 0) ?? [];
        return [.. answers, .. AliasKeys.SelectMany(key => Under(cells, key)).Except(answers)];
    }

    /// <summary>What may make a right answer to this row score 0, or a wrong one 1.</summary>
    internal static IEnumerable<string> Warnings(Cell cells, IReadOnlyList<string> answers, Columns columns)
    {
        if (answers.Any(answer => Serialised().IsMatch(answer)))
            yield return "a gold answer looks like a list or a record written as text, and is taken as it stands. "
                + "Correct it, or name the field that is meant in data.columns.answers.";
        if (answers.Any(AnswerWords.IsVoid))
            yield return "a gold answer is nothing once articles and punctuation are removed. "
                + "Exact match then takes \".\" for it, as the published metric does, but it earns no reward.";
        if (answers.Any(answer => WholeNumberAsFloat().IsMatch(answer)))
            yield return "a gold answer ends in \".0\", as a table's float column writes whole numbers. "
                + "Exact match does not take the number without it. Store the column as text.";
        if (columns.Answers.Count > 0)
            yield break;
        foreach (var field in cells.Fields.Select(field => field.Key))
        {
            if (AnswerColumn().IsMatch(field) && !Keys.Contains(field) && !AliasKeys.Contains(field))
                yield return $"the column \"{field}\" is not used. If it holds gold answers, "
                    + "list it in data.columns.answers.";
        }
    }

    /// <summary>Two spellings of a column agree if one holds all of the other's answers.</summary>
    private static List<string> Under(Cell cells, string key)
    {
        var spellings = cells.FindAll(key).ConvertAll(cell => Flatten(cell, expectsList: key.EndsWith('s')).ToList());
        var fullest = spellings.MaxBy(answers => answers.Count) ?? [];
        return spellings.Any(answers => answers.Except(fullest).Any()) ? throw cells.Row.GivenTwice(key) : fullest;
    }

    /// <param name="expectsList">Otherwise text such as <c>[1, 2]</c> is one answer, as in mathematics.</param>
    private static IEnumerable<string> Flatten(Cell cell, bool expectsList)
    {
        var isText = cell.Value.ValueKind == JsonValueKind.String;
        if (cell.Items is { } items && (!isText || IsListOfAnswers(cell, expectsList)))
            return items.SelectMany(item => Flatten(item, expectsList: false));
        if (InnerKeys.Select(key => cell.Find(key)).OfType<Cell>().ToList() is [_, ..] fields)
            return fields.SelectMany(field => Flatten(field, expectsList: false));
        return cell.Text?.Split(Separator, StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries)
            ?? [];
    }

    private static bool IsListOfAnswers(Cell text, bool expectsList) =>
        text.Text.AsSpan().ContainsAny('\'', '"')
        || text.Items!.All(item => item.Value.ValueKind == JsonValueKind.Null)
        || (expectsList && text.Text!.TrimStart()[0] is not ('(' or '{'))
        || text.Text!.Contains("array(", StringComparison.Ordinal);

    [GeneratedRegex("""\A(?:[\[({]+\s*['"]|(?:np\.)?array\(|\[\s*\{|\[\p{L}[^\]]*,[^\]]*\]\z)|\[['"].*['"]\]""")]
    private static partial Regex Serialised();

    [GeneratedRegex(@"\A-?[0-9]+\.0\z")]
    private static partial Regex WholeNumberAsFloat();

    [GeneratedRegex(@"(?:_answers?|\Aanswers?_?(?:\d+|list|text))\z")]
    private static partial Regex AnswerColumn();
}
