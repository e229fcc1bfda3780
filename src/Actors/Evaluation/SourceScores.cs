using Strata.Actors.Wire;
using Strata.Search.Questions;

namespace Strata.Actors.Evaluation;

public static class SourceScores
{
    /// <summary>Means by source, in the paper's order. An episode that failed counts as wrong.</summary>
    public static List<SourceScore> Of(IEnumerable<(string Source, EpisodeResult? Result)> rows) =>
    [
        .. rows.GroupBy(row => row.Source, row => row.Result ?? new EpisodeResult())
            .OrderBy(source => Sources.Rank(source.Key)).ThenBy(source => source.Key, StringComparer.Ordinal)
            .Select(source => new SourceScore
            {
                Source = source.Key,
                Count = source.Count(),
                ExactMatch = source.Average(result => result.ExactMatch),
                F1 = source.Average(result => result.F1),
                Searches = source.Average(result => result.Searches),
            }),
    ];

    /// <summary>A mean over all questions, not over sources.</summary>
    public static double Overall(this Evaluated evaluation, Func<SourceScore, double> of) =>
        evaluation.Sources.Sum(source => of(source) * source.Count) / evaluation.Sources.Sum(source => source.Count);
}
