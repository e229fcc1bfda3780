using Strata.Search.Questions;

namespace Strata.Actors.Wire;

internal static class SourceMeans
{
    /// <summary>Means by source, in the paper's order. An episode that failed counts as wrong.</summary>
    public static List<SourceScore> Of(IEnumerable<(string Source, EpisodeResult? Result)> rows) =>
        [
            .. rows.GroupBy(row => row.Source, row => row.Result ?? new EpisodeResult())
                .OrderBy(source => Sources.Rank(source.Key))
                .ThenBy(source => source.Key, StringComparer.Ordinal)
                .Select(source => new SourceScore
                {
                    Source = source.Key,
                    Count = source.Count(),
                    ExactMatch = source.Average(result => result.ExactMatch),
                    F1 = source.Average(result => result.F1),
                    Searches = source.Average(result => result.Searches),
                }),
        ];
}
