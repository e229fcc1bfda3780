using Strata.Search.Questions;

namespace Strata.Host.Running.Evaluating;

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
/// <param name="isShare">Whether a score lies from 0 to 1.</param>
internal sealed class Comparison(Func<PredictionRow, double> scoreOf, bool isShare)
{
    /// <returns>By source, in the paper's order.</returns>
    public List<SourceComparison> Of(List<PredictionRow> first, List<PredictionRow> second, Action<string> warn)
    {
        var files = $"{first[0].Row.Path} and {second[0].Row.Path}";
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
                $"{files} have {ofFirst.Count:N0} and {ofSecond.Count:N0} questions. Only the {shared.Count:N0} in both are compared."
            );
        return
        [
            .. shared
                .GroupBy(key => key.Source, key => (First: ofFirst[key], Second: ofSecond[key]))
                .OrderBy(source => Sources.Rank(source.Key))
                .ThenBy(source => source.Key, StringComparer.Ordinal)
                .Select(source => Compare(source.Key, [.. source])),
        ];
    }

    /// <returns>Null if only their order can pair the rows.</returns>
    private static Func<PredictionRow, string>? KeyFor(List<PredictionRow> rows)
    {
        var haveIds = rows.All(row => row.Id is not null);
        var haveQuestions = rows.All(row => row.Question is not null);
        return haveIds || haveQuestions
            ? row => $"{(haveIds ? row.Id : "")}\n{(haveQuestions ? row.Question : "")}"
            : null;
    }

    private Dictionary<(string Source, string Key), double> MeansOf(
        List<PredictionRow> rows,
        Func<PredictionRow, string>? keyOf
    ) =>
        rows.Index()
            .GroupBy(row => (row.Item.Source, keyOf?.Invoke(row.Item) ?? $"{row.Index}"), row => scoreOf(row.Item))
            .ToDictionary(question => question.Key, question => question.Average());

    private SourceComparison Compare(string source, List<(double First, double Second)> pairs)
    {
        var differences = pairs.ConvertAll(pair => pair.Second - pair.First);
        if (!isShare && pairs.Count < 2)
            throw new InvalidDataException(
                $"The source \"{source}\" has one question, which gives no interval. Add more."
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
