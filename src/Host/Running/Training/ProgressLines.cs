using Strata.Actors.Evaluation;
using Strata.Actors.Learning;
using Strata.Actors.Wire;
using Strata.Host.Terminal;

namespace Strata.Host.Running.Training;

/// <summary>The lines that <c>train</c> prints as it goes, within 80 columns.</summary>
internal static class ProgressLines
{
    private const int Width = 80;
    private const string Indent = "  ";

    /// <summary>The strata's shares stand in brackets. Where they do not all fit, the smallest are left out.</summary>
    /// <param name="left">Null if it is not known.</param>
    public static string OfStep(StepCompleted step, int last, TimeSpan? left)
    {
        var metrics = step.Metrics;
        var start =
            $"step {step.Step, 3}/{last}  reward {metrics[StepMetrics.Reward]:0.00}  "
            + $"searches {metrics[StepMetrics.Searches]:0.00}";
        var end = left is { } time ? $" {Units.Duration(time)} left" : "";
        var room = Math.Max(0, Width - start.Length - end.Length);

        double ShareOf(int stratum) => metrics[StepMetrics.StratumShare(stratum)];
        var strata = StepMetrics.Strata(metrics).ToList();
        string Shares() =>
            strata.Count == 0
                ? ""
                : $" ({string.Join(' ', strata.Select(stratum => $"{stratum}:{100 * ShareOf(stratum):0}%"))})";
        while (Shares().Length > room)
            strata.Remove(strata.MinBy(ShareOf));
        return (start + Shares().PadRight(room) + end).TrimEnd();
    }

    public static string OfEvaluation(Evaluated evaluation)
    {
        var reward = evaluation.RankedByReward ? $"reward {evaluation.Overall(s => s.Reward):0.000}  " : "";
        var match = evaluation.ExactMatch() is { } matches ? $"exact match {matches:0.000}  " : "";
        List<string> lines =
        [
            $"eval {evaluation.Step, 3}     {reward}{match}" + $"searches {evaluation.Overall(s => s.Searches):0.00}",
            "",
        ];
        foreach (
            var score in evaluation
                .Sources.Where(SourceMeans.HasGold)
                .Select(source => $"{Indent}{source.Source} {source.ExactMatch:0.00}")
        )
        {
            if (lines[^1].Length > 0 && lines[^1].Length + score.Length > Width)
                lines.Add("");
            lines[^1] += score;
        }
        return string.Join('\n', lines).TrimEnd();
    }
}
