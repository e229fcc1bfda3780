using Strata.Actors.Wire;

namespace Strata.Actors.Evaluation;

public static class SourceScores
{
    /// <summary>Means by source, in the paper's order. An episode that failed counts as wrong.</summary>
    public static List<SourceScore> Of(IEnumerable<(string Source, EpisodeResult? Result)> rows) =>
        SourceMeans.Of(rows);

    /// <summary>A mean over all questions, not over sources.</summary>
    public static double Overall(this Evaluated evaluation, Func<SourceScore, double> of) =>
        evaluation.Sources.Sum(source => of(source) * source.Count) / evaluation.Sources.Sum(source => source.Count);
}
