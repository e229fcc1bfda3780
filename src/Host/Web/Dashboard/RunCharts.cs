using Strata.Actors.Learning;
using Strata.Actors.Runs;
using Strata.Actors.Wire;
using Strata.Search.Questions;

namespace Strata.Host.Web.Dashboard;

internal sealed record StepWarning(int Step, string Text);

/// <param name="Stride">How many steps each value is the mean of.</param>
internal sealed record ThinColumn(int Stride, float?[] Values);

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
    private const int MostThinValues = 500;

    private static readonly string[] Charted =
    [
        StepMetrics.Reward,
        StepMetrics.Searches,
        StepMetrics.Kl,
        StepMetrics.Entropy,
        StepMetrics.GradientNorm,
        StepMetrics.TokensPerSecond,
        StepMetrics.Between,
        StepMetrics.Within,
        MetricNames.FromSan,
        MetricNames.FromGn,
        MetricNames.NoSignal,
    ];

    /// <summary>
    /// The metrics that are charted only on request, thinned so that a long run's report stays small.
    /// </summary>
    public Dictionary<string, ThinColumn> Others { get; private init; } = [];

    /// <param name="isLive">A live page fetches each step once, so it gets every metric whole.</param>
    public static RunCharts Of(IReadOnlyList<StepCompleted> steps, int from, bool isLive = false)
    {
        var columns = new Dictionary<string, float?[]>();
        for (var index = from; index < steps.Count; index++)
        {
            foreach (var (name, value) in steps[index].Metrics.Where(metric => float.IsFinite((float)metric.Value)))
            {
                if (!columns.TryGetValue(name, out var column))
                    columns[name] = column = new float?[steps.Count - from];
                column[index - from] = (float)value;
            }
        }
        var strata = steps.Skip(from).SelectMany(step => StepMetrics.Strata(step.Metrics)).Distinct();
        HashSet<string> charted =
        [
            .. Charted,
            .. strata.SelectMany(stratum =>
                new[] { StepMetrics.StratumShare(stratum), StepMetrics.StratumReward(stratum) }
            ),
        ];
        var warnings = Enumerable
            .Range(from + 1, steps.Count - from)
            .Reverse()
            .Take(2000)
            .SelectMany(step => RunWarnings.At(steps, step).Select(text => new StepWarning(step, text)));
        var whole = columns.Where(column => isLive || charted.Contains(column.Key)).ToDictionary();
        return new RunCharts(from, steps.Count - from, whole, [.. warnings.Take(100).Reverse()])
        {
            Others = columns
                .ExceptBy(whole.Keys, column => column.Key)
                .ToDictionary(column => column.Key, column => Thinned(column.Value)),
        };
    }

    public static IEnumerable<object> Scores(IEnumerable<Evaluated> evaluations) =>
        evaluations.Select(evaluation =>
        {
            Dictionary<string, double> BySource(Func<SourceScore, double> of) =>
                evaluation.Sources.ToDictionary(source => Sources.Title(source.Source), of);
            return new
            {
                evaluation.Step,
                Scores = BySource(source => source.ExactMatch),
                Counts = BySource(source => source.Count),
                Metrics = EvaluationMetrics.Of(evaluation),
                Rewards = evaluation.RankedByReward ? BySource(source => source.Reward) : null,
            };
        });

    private static ThinColumn Thinned(float?[] values)
    {
        var stride = (values.Length + MostThinValues - 1) / MostThinValues;
        return new ThinColumn(stride, [.. values.Chunk(stride).Select(window => window.Average())]);
    }
}
