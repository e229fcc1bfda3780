using Strata.Actors.Wire;
using Strata.Search.Questions;

namespace Strata.Host.Terminal;

/// <summary>The paper's table: a column for each benchmark, and their unweighted average.</summary>
internal static class ScoreTable
{
    private const double Z = 1.959964;

    /// <summary>Wilson's 95% interval, which stays sensible near 0 and 1.</summary>
    public static (double Low, double High) Interval(double share, int count)
    {
        var spread = Z * Math.Sqrt(share * (1 - share) / count + Z * Z / (4.0 * count * count));
        var centre = share + Z * Z / (2 * count);
        var scale = 1 + Z * Z / count;
        return (Math.Max(0, (centre - spread) / scale), Math.Min(1, (centre + spread) / scale));
    }

    /// <summary>The benchmarks are independent, so their distances to each bound add in quadrature.</summary>
    public static (double Low, double High) IntervalOfAverage(IReadOnlyList<SourceScore> scores)
    {
        double Distance(Func<(double Low, double High), double> bound) =>
            Math.Sqrt(
                scores.Sum(score => Math.Pow(bound(Interval(score.ExactMatch, score.Count)) - score.ExactMatch, 2))
            ) / scores.Count;
        var mean = scores.Average(score => score.ExactMatch);
        return (mean - Distance(interval => interval.Low), mean + Distance(interval => interval.High));
    }

    public static void Show(TerminalOutput terminal, IReadOnlyList<SourceScore> scores)
    {
        static string Range((double Low, double High) interval) =>
            $"{100 * interval.Low:0.0}–{100 * interval.High:0.0}";
        string[] Row(string name, Func<SourceScore, double> of, string format) =>
            [name, .. scores.Select(of).Append(scores.Average(of)).Select(value => value.ToString(format, null))];

        foreach (var score in scores)
        {
            var (low, high) = Interval(score.ExactMatch, score.Count);
            terminal.Result(
                new
                {
                    score.Source,
                    score.Count,
                    Em = score.ExactMatch,
                    score.F1,
                    score.Searches,
                    EmLow = low,
                    EmHigh = high,
                },
                text: null
            );
        }
        terminal.Table(
            ["", .. scores.Select(score => Sources.Title(score.Source)), "Avg."],
            [
                Row("EM", score => 100 * score.ExactMatch, "0.0"),
                [
                    "95% interval",
                    .. scores.Select(score => Range(Interval(score.ExactMatch, score.Count))),
                    Range(IntervalOfAverage(scores)),
                ],
                Row("F1", score => 100 * score.F1, "0.0"),
                Row("Searches", score => score.Searches, "0.00"),
                ["Questions", .. scores.Select(score => $"{score.Count}"), $"{scores.Sum(score => score.Count)}"],
            ]
        );
    }
}
