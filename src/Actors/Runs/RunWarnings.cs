using Strata.Actors.Agents;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>Signs that training has gone wrong. Each is given once, at the step where it begins.</summary>
public static class RunWarnings
{
    private const int Window = 5;
    private const int Memory = 100;

    private static readonly (string Text, Func<Series, bool> Holds)[] Signs =
    [
        ("Collapse: most generated tokens repeat the one before.", s => s.Last(MetricNames.Repetition) > 0.5),
        ($"Collapse: the reward of the last {Window} steps is under half of its recent best.", HasFallen),
        ("KL spike: it is over ten times its recent median.", HasKlSpike),
        (
            "Dynamic sampling drew train.max-draws times the prompts, and found too few groups with an advantage. The rest "
                + $"of the step has none; {MetricNames.PromptsLacking} counts them.",
            s => s.Last(MetricNames.PromptsLacking) > 0
        ),
        ("No signal: every advantage of this step is 0.", s => s.Last(MetricNames.ZeroAdvantages) == 1),
    ];

    /// <param name="step">From 1.</param>
    public static IEnumerable<string> At(IReadOnlyList<StepCompleted> steps, int step)
    {
        var now = new Series(steps, step);
        var before = new Series(steps, step - 1);
        var warnings = new List<string>();
        if (now.Last(MetricNames.SkippedUpdates) > 0)
            warnings.Add("The loss or its gradient was not finite, so the update was skipped.");
        foreach (var (text, holds) in Signs)
        {
            if (holds(now) && (step == 1 || !holds(before)))
                warnings.Add(text);
        }
        if (StratumCollapse.WarningAt(steps, step) is { } collapse)
            warnings.Add(collapse);
        // The share wavers from step to step, and the advice is the same each time.
        if (HasThinStrata(steps[step - 1]) && !steps.Take(step - 1).Any(HasThinStrata))
            warnings.Add(
                $"Thin strata: {MetricNames.NoSignal} is {now.Last(MetricNames.NoSignal):0.00}, and most trajectories "
                    + "are alone in their stratum, where SAN is 0. For wider ones, start a run or a fork with "
                    + "--set advantage.strata=doubling, or list your own bins, as in --set advantage.strata=0,1-3,4-9,10+."
            );
        if (
            AgentMetrics.WarningOf(steps[step - 1].Metrics) is { } split
            && steps.Take(step - 1).All(earlier => AgentMetrics.WarningOf(earlier.Metrics) is null)
        )
            warnings.Add(split);
        return warnings;
    }

    /// <summary>With only a few strata it is the groups that are small, and bins would not help.</summary>
    private static bool HasThinStrata(StepCompleted step) =>
        step.Metrics.GetValueOrDefault(MetricNames.Alone) > 0.5
        && step.Metrics.GetValueOrDefault(MetricNames.Alpha) > 0
        && step.Metrics.ContainsKey(MetricNames.FromSan)
        && MetricNames.Strata(step.Metrics).Count() > 6;

    private static bool HasFallen(Series series)
    {
        var rewards = series.Recent(MetricNames.Reward, Memory);
        if (rewards.Length < 2 * Window)
            return false;
        var best = rewards.Chunk(Window).Take(rewards.Length / Window - 1).Max(block => block.Average());
        return best > 0.1 && rewards[^Window..].Average() < best / 2;
    }

    private static bool HasKlSpike(Series series)
    {
        if (series.Count <= 2 * Window)
            return false;
        var kl = series.Last(MetricNames.Kl);
        var median = series.Recent(MetricNames.Kl, 2 * Window + 1)[..^1].Order().ElementAt(Window);
        return kl > 0.05 && median < kl / 10;
    }

    /// <summary>The first <paramref name="Count"/> steps.</summary>
    private readonly record struct Series(IReadOnlyList<StepCompleted> Steps, int Count)
    {
        public double Last(string metric) => Steps[Count - 1].Metrics.GetValueOrDefault(metric);

        public double[] Recent(string metric, int length)
        {
            var values = new double[Math.Min(length, Count)];
            for (var index = 0; index < values.Length; index++)
                values[index] = Steps[Count - values.Length + index].Metrics.GetValueOrDefault(metric);
            return values;
        }
    }
}
