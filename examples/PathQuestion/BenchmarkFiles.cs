namespace PathQuestion;

internal sealed record Fact(string Subject, string Relation, string Object);

/// <param name="Topic">The entity that it starts from. It decides the question's fold.</param>
internal sealed record Question(string Id, string Source, string Text, string[] Answers, string Topic)
{
    /// <summary>Under the column names that Strata knows.</summary>
    public object AsRow() =>
        new
        {
            Id,
            Question = Text,
            GoldenAnswers = Answers,
            DataSource = Source,
        };
}

/// <summary>Reads the benchmark as its authors publish it: lines of fields with tabs between.</summary>
internal static class BenchmarkFiles
{
    private static readonly string[] Parts = ["2H", "3H"];

    /// <summary>Both parts' facts, since the agent is not told how many hops a question has.</summary>
    public static IEnumerable<Fact> ReadFacts(string folder) =>
        Parts
            .SelectMany(part => Lines(Path.Combine(folder, $"{part}-kb.txt")))
            .Select(line =>
                line.Fields is [var subject, var relation, var @object]
                    ? new Fact(subject, relation, @object)
                    : throw line.Error("a subject, a relation and an object")
            );

    public static IEnumerable<Question> ReadQuestions(string folder) =>
        Parts.SelectMany(part => Lines(Path.Combine(folder, $"PQ-{part}.txt")).Select(line => QuestionOf(line, part)));

    /// <summary>Its answers read <c>first(first/second/)</c>. Of its gold path, only the start is looked at.</summary>
    private static Question QuestionOf(Line line, string part)
    {
        if (
            line.Fields is not [var text, var answers, var path, ..]
            || answers.Split('(', 2) is not [_, [.. var listed, '/', ')']]
            || path.Split('#') is not [var topic, .., "<end>", _]
            || !text.Split(' ').Contains(topic)
        )
            throw line.Error("a question, its answers and a path that starts from an entity in the question");
        var source = $"pq-{part.ToLowerInvariant()}";
        return new Question($"{source}-{line.Number}", source, text, listed.Split('/'), topic);
    }

    private static List<Line> Lines(string path)
    {
        var lines = (File.Exists(path) ? File.ReadLines(path) : [])
            .Select(
                (text, index) =>
                    new Line(
                        path,
                        index + 1,
                        text.Split('\t', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries)
                    )
            )
            .Where(line => line.Fields.Length > 0)
            .ToList();
        return lines.Count > 0
            ? lines
            : throw new InvalidDataException(
                $"{path}: missing or empty. Copy it from the PathQuestion folder of https://github.com/zmtkeke/IRN."
            );
    }

    private sealed record Line(string Path, int Number, string[] Fields)
    {
        public InvalidDataException Error(string expected) =>
            new($"{Path}, line {Number}: expected {expected}, with tabs between. Copy the file again.");
    }
}
