using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <param name="Written">Whether the model is to learn to write this, as against being shown it.</param>
public sealed record DemonstrationPart(string Text, bool Written)
{
    /// <summary>Whether it is our own words to the model, as against passages.</summary>
    internal bool IsHint { get; init; }
}

/// <summary>A question and what should follow it, for supervised training.</summary>
public sealed record Demonstration(Question Question, IReadOnlyList<DemonstrationPart> Parts)
{
    /// <summary>
    /// A row with <c>segments</c> is a whole episode. Any other teaches its first answer, with no search.
    /// </summary>
    public static List<Demonstration> Read(string path, string? legacyEncoding = null) =>
        Read(new QuestionFiles([path]) { Encoding = legacyEncoding }, (_, demonstration) => demonstration);

    /// <param name="make">Throws <see cref="InvalidDataException"/> for a bad row.</param>
    internal static List<T> Read<T>(QuestionFiles files, Func<Row, Demonstration, T> make)
    {
        const string column = "segments";
        List<DemonstrationPart> PartsFor(Row row, Question question) =>
            Cell.Of(row).Find(column) is { } segments
                ? PartsOf(row, segments)
                : [new($"<answer> {question.Answers[0]} </answer>", Written: true)];
        return files.Read(
            (row, question) => make(row, new Demonstration(question, PartsFor(row, question))),
            needsAnswers: row => Cell.Of(row).Find(column) is null,
            column
        );
    }

    private static List<DemonstrationPart> PartsOf(Row row, Cell segments)
    {
        const string form =
            "\"segments\" must be a list of {\"kind\": \"generated\", \"information\" or \"hint\", \"text\": …}";
        var parts = (segments.Items ?? throw row.Error($"{form}. Correct it.")).ConvertAll(segment =>
            (segment.FindText("kind"), segment.FindText("text"))
                is (("generated" or "information" or "hint") and var kind, { } text)
                ? new DemonstrationPart(text, kind == "generated") { IsHint = kind == "hint" }
                : throw row.Error($"{form}. Correct it.")
        );
        return parts.Any(part => part.Written)
            ? parts
            : throw row.Error("no segment is \"generated\", so there is nothing to learn. Add one.");
    }
}
