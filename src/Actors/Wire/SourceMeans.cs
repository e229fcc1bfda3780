using Strata.Search.Questions;
using Strata.Search.Rewards.Outside;

namespace Strata.Actors.Wire;

internal static class SourceMeans
{
    /// <summary>
    /// Means by source, in the paper's order. An episode that failed counts as wrong, and has no reward.
    /// </summary>
    public static List<SourceScore> Of(IEnumerable<(string Source, EpisodeResult? Result)> rows) =>
        [
            .. rows.GroupBy(row => row.Source, row => row.Result)
                .OrderBy(source => Sources.Rank(source.Key))
                .ThenBy(source => source.Key, StringComparer.Ordinal)
                .Select(source => new SourceScore
                {
                    Source = source.Key,
                    Count = source.Count(),
                    ExactMatch = source.Average(result => result?.ExactMatch ?? 0),
                    F1 = source.Average(result => result?.F1 ?? 0),
                    Searches = source.Average(result => result?.Searches ?? 0),
                    Reward = source.Average(result => result?.Reward) ?? 0,
                    Figures = { FiguresOf(source.OfType<EpisodeResult>()) },
                }),
        ];

    /// <summary>The mean of each of an outside reward's other numbers, over the episodes that have it.</summary>
    public static Dictionary<string, double> FiguresOf(IEnumerable<EpisodeResult> results) =>
        results
            .SelectMany(result => result.Figures)
            .GroupBy(figure => figure.Key, figure => figure.Value)
            .OrderByDescending(figure => figure.Count())
            .ThenBy(figure => figure.Key, StringComparer.Ordinal)
            .Take(RewardReply.MaxFigures)
            .ToDictionary(figure => figure.Key, figure => figure.Average());
}
