using System.Text.Json;
using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <param name="Written">Whether the model is to learn to write this, as against being shown it.</param>
public sealed record DemonstrationPart(string Text, bool Written);

/// <summary>A question and what should follow it, for supervised training.</summary>
public sealed record Demonstration(Question Question, IReadOnlyList<DemonstrationPart> Parts)
{
    /// <summary>
    /// A row with <c>segments</c> is a whole episode. Any other teaches its first answer, with no search.
    /// </summary>
    public static List<Demonstration> Read(string path, string? legacyEncoding = null)
    {
        var layout = QuestionReader.Layout with { Columns = [.. QuestionReader.Layout.Columns!, "segments"] };
        return
        [
            .. RowReader
                .Read(path, layout, legacyEncoding)
                .Select(
                    (row, index) =>
                    {
                        var segments = row.Find("segments");
                        var question = QuestionReader.FromRow(row, index, needsAnswers: segments is null);
                        return new Demonstration(
                            question,
                            segments is { } list
                                ? PartsOf(row, list)
                                : [new($"<answer> {question.Answers[0]} </answer>", true)]
                        );
                    }
                ),
        ];
    }

    private static List<DemonstrationPart> PartsOf(Row row, JsonElement segments)
    {
        const string form =
            "\"segments\" must be a list of {\"kind\": \"generated\", \"information\" or \"hint\", \"text\": …}";
        if (segments.ValueKind != JsonValueKind.Array)
            throw row.Error($"{form}. Correct it.");
        List<DemonstrationPart> parts =
        [
            .. segments
                .EnumerateArray()
                .Select(segment =>
                {
                    var fields = row with { Value = segment };
                    return
                        (fields.Text("kind"), fields.Text("text")) is ("generated" or "information" or "hint", { } text)
                        ? new DemonstrationPart(text, fields.Text("kind") == "generated")
                        : throw row.Error($"{form}. Correct it.");
                }),
        ];
        return parts.Any(part => part.Written)
            ? parts
            : throw row.Error("no segment is \"generated\", so there is nothing to learn. Add one.");
    }
}
