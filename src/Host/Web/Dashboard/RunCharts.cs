using Strata.Actors.Learning;
using Strata.Actors.Runs;
using Strata.Actors.Wire;

namespace Strata.Host.Web.Dashboard;

internal sealed record StepWarning(int Step, string Text);

/// <summary>Some of a run's steps, in the form that the page draws.</summary>
/// <param name="From">How many steps come before these.</param>
/// <param name="Columns">For each charted metric, a value for each step.</param>
internal sealed record RunCharts(
    int From,
    int Count,
    Dictionary<string, float?[]> Columns,
    IReadOnlyList<StepWarning> Warnings
)
{
    private static readonly string[] Charted =
    [
        StepMetrics.Reward,
        StepMetrics.Searches,
        StepMetrics.Kl,
        StepMetrics.Entropy,
        StepMetrics.GradientNorm,
        StepMetrics.TokensPerSecond,
    ];

    public static RunCharts Of(IReadOnlyList<StepCompleted> steps, int from)
    {
        var columns = new Dictionary<string, float?[]>();
        for (var index = from; index < steps.Count; index++)
        {
            foreach (var (name, value) in steps[index].Metrics)
            {
                if (
                    !double.IsFinite(value)
                    || !(Charted.Contains(name) || name.StartsWith("strata/", StringComparison.Ordinal))
                )
                    continue;
                if (!columns.TryGetValue(name, out var column))
                    columns[name] = column = new float?[steps.Count - from];
                column[index - from] = (float)value;
            }
        }
        var warnings = Enumerable
            .Range(from + 1, steps.Count - from)
            .Reverse()
            .Take(2000)
            .SelectMany(step => RunWarnings.At(steps, step).Select(text => new StepWarning(step, text)));
        return new RunCharts(from, steps.Count - from, columns, [.. warnings.Take(100).Reverse()]);
    }

    public static IEnumerable<object> Scores(IEnumerable<Evaluated> evaluations) =>
        evaluations.Select(evaluation => new
        {
            evaluation.Step,
            Scores = evaluation.Sources.ToDictionary(
                source => Search.Questions.Sources.Title(source.Source),
                source => source.ExactMatch
            ),
        });
}
