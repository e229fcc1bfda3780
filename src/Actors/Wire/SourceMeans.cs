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
                    ExactMatch = MeanWithGold(source, result => result.ExactMatch) ?? 0,
                    F1 = MeanWithGold(source, result => result.F1) ?? 0,
                    WithoutGold = source.Any(result => result?.NoGold == true)
                        ? source.Count(result => result?.NoGold != false)
                        : 0,
                    Searches = source.Average(result => result?.Searches ?? 0),
                    Reward = source.Average(result => result?.Reward) ?? 0,
                    Figures = { FiguresOf(source.OfType<EpisodeResult>()) },
                }),
        ];

    /// <summary>Whether its exact match and F1 mean anything.</summary>
    public static bool HasGold(this SourceScore source) => source.WithoutGold < source.Count;

    /// <returns>Over all the questions that have gold answers; null if none has.</returns>
    public static double? ExactMatch(this Evaluated evaluation) =>
        evaluation.Sources.Sum(source => source.Count - source.WithoutGold) is > 0 and var count
            ? evaluation.Sources.Sum(source => source.ExactMatch * (source.Count - source.WithoutGold)) / count
            : null;

    /// <summary>
    /// Beside episodes with no gold answer, one that failed may have had none either, and is left out too.
    /// </summary>
    /// <returns>Null if no question has a gold answer.</returns>
    public static double? MeanWithGold(IEnumerable<EpisodeResult?> results, Func<EpisodeResult, double> of)
    {
        double? ofFailed = results.Any(result => result?.NoGold == true) ? null : 0;
        return results.Average(result =>
            result is null ? ofFailed
            : result.NoGold ? null
            : of(result)
        );
    }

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
