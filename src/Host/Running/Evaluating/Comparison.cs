using Strata.Search.Questions;

namespace Strata.Host.Running.Evaluating;

/// <summary>What a comparison keeps of a prediction, whose transcript may be long.</summary>
internal sealed record ComparedRow(string Source, string? Id, string? Question, double Score)
{
    /// <summary>
    /// Tells a second question with the same words from a second sample; null if the file does not say.
    /// </summary>
    public string? Place { get; init; }
}

/// <param name="Better">The questions on which the second scores more.</param>
internal sealed record SourceComparison(
    string Source,
    int Count,
    double First,
    double Second,
    Interval Difference,
    int Better,
    int Worse
);

/// <summary>Compares two sets of predictions question by question. A question's samples are averaged first.</summary>
/// <param name="files">Names both, for errors.</param>
/// <param name="isShare">Whether a score lies from 0 to 1.</param>
internal sealed class Comparison(string files, bool isShare)
{
    /// <returns>By source, in the paper's order; and last, the sources' unweighted average.</returns>
    public List<SourceComparison> Of(List<ComparedRow> first, List<ComparedRow> second, Action<string> warn)
    {
        var keyOf = KeyFor([.. first, .. second]);
        if (keyOf is null && first.Count != second.Count)
            throw new InvalidDataException(
                $"{files} have {first.Count} and {second.Count} rows. Give every row an \"id\" or a \"question\"."
            );
        var ofFirst = MeansOf(first, keyOf);
        var ofSecond = MeansOf(second, keyOf);

        var shared = ofFirst.Keys.Where(ofSecond.ContainsKey).ToList();
        if (shared.Count == 0)
            throw new InvalidDataException(
                $"{files} have no question in common. Their rows must agree in source, id and question."
            );
        if (shared.Count < Math.Max(ofFirst.Count, ofSecond.Count))
            warn(
                $"{files} have {ofFirst.Count:N0} and {ofSecond.Count:N0} questions. "
                    + $"Only the {shared.Count:N0} in both are compared."
            );
        var sources = shared
            .GroupBy(key => key.Source, key => (First: ofFirst[key], Second: ofSecond[key]))
            .OrderBy(source => Sources.Rank(source.Key))
            .ThenBy(source => source.Key, StringComparer.Ordinal)
            .Select(source => Compare(source.Key, [.. source]))
            .ToList();
        return [.. sources, AverageOf(sources)];
    }

    /// <returns>Null if only their order can pair the rows.</returns>
    private static Func<ComparedRow, string>? KeyFor(List<ComparedRow> rows)
    {
        var haveIds = rows.All(row => row.Id is not null);
        var haveQuestions = rows.All(row => row.Question is not null);
        return haveIds || haveQuestions
            ? row => $"{(haveIds ? row.Id : "")}\n{(haveQuestions ? row.Question : "")}"
            : null;
    }

    private static Dictionary<(string Source, string Key), double> MeansOf(
        List<ComparedRow> rows,
        Func<ComparedRow, string>? keyOf
    ) =>
        rows.Index()
            .GroupBy(row => (row.Item.Source, Key: keyOf?.Invoke(row.Item) ?? $"{row.Index}"), row => row.Item)
            .SelectMany(alike =>
                alike
                    .GroupBy(row => row.Place, row => row.Score)
                    .Select((samples, repeat) => ((alike.Key.Source, $"{repeat}\n{alike.Key.Key}"), samples.Average()))
            )
            .ToDictionary();

    private static SourceComparison AverageOf(List<SourceComparison> sources) =>
        new(
            Source: "average",
            Count: sources.Sum(source => source.Count),
            First: sources.Average(source => source.First),
            Second: sources.Average(source => source.Second),
            Difference: Interval.OfAverage(sources.ConvertAll(source => source.Difference)),
            Better: sources.Sum(source => source.Better),
            Worse: sources.Sum(source => source.Worse)
        );

    private SourceComparison Compare(string source, List<(double First, double Second)> pairs)
    {
        var differences = pairs.ConvertAll(pair => pair.Second - pair.First);
        if (!isShare && pairs.Count < 2)
            throw new InvalidDataException(
                $"{files} share one question of \"{source}\", which gives no interval. Add more."
            );
        return new SourceComparison(
            source,
            pairs.Count,
            First: pairs.Average(pair => pair.First),
            Second: pairs.Average(pair => pair.Second),
            Difference: isShare ? Interval.OfPairedShares(differences) : Interval.OfMean(differences),
            Better: differences.Count(difference => difference > 0),
            Worse: differences.Count(difference => difference < 0)
        );
    }
}
