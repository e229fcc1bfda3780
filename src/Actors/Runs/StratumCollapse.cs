using Strata.Actors.Wire;
using Strata.Model.Advantages;

namespace Strata.Actors.Runs;

/// <summary>Notices that nearly all of a run's trajectories have come to one stratum, and says what to do.</summary>
internal static class StratumCollapse
{
    private const int Window = 5;
    private const int Memory = 100;
    private const int CollapsedPercent = 95;

    /// <summary>A run that never was below this, as one with search off, has not collapsed.</summary>
    private const double MixedShare = 0.9;

    /// <summary>A step is worth going back to if the stratum's share was within this of its lowest.</summary>
    private const double NearLowest = 0.1;

    /// <param name="step">From 1.</param>
    /// <returns>Null unless the collapse begins at this step.</returns>
    public static string? WarningAt(IReadOnlyList<StepCompleted> steps, int step)
    {
        if (CollapsedTo(steps, step) is not { } stratum || CollapsedTo(steps, step - 1) is not null)
            return null;
        var recent = Recent(steps, step, Memory);
        var lowest = recent.Min(done => ShareOf(stratum, done));
        var mixed = recent.Last(done => ShareOf(stratum, done) <= Math.Min(lowest + NearLowest, MixedShare));

        // A share that wavers about the threshold is still the same collapse.
        if (Enumerable.Range(mixed.Step, step - mixed.Step).Any(earlier => CollapsedTo(steps, earlier) == stratum))
            return null;
        return $"Collapse to one stratum: for {Window} steps, stratum {stratum} has held over {CollapsedPercent}% of "
            + $"the trajectories. {AdviceAt(recent[^1], mixed)}";
    }

    private static string AdviceAt(StepCompleted now, StepCompleted mixed)
    {
        if (SearchesOf(now) >= SearchesOf(mixed))
            return "The model searches no less than before, so if the reward is good there is nothing to do.";

        // A changed setting outlives a rollback, and so holds from the first step after it.
        var change = now.Metrics.ContainsKey(MetricNames.FavoursDepth)
            ? $"keep α high for good with \"run set --alpha {OneSidedBlend.RecommendedAlpha}\" or more"
            : "give \"run set --method recommended\"";
        return $"If your questions need more searches, open \"strata admin\" on this run, {change}, "
            + $"and then \"run rollback --step {mixed.Step - 1}\".";
    }

    private static int? CollapsedTo(IReadOnlyList<StepCompleted> steps, int step)
    {
        if (step <= Window)
            return null;
        bool HasCollapsedTo(int stratum) =>
            Recent(steps, step, Window).All(done => ShareOf(stratum, done) > CollapsedPercent / 100.0)
            && Recent(steps, step, Memory).Any(done => ShareOf(stratum, done) < MixedShare);
        return MetricNames.Strata(steps[step - 1].Metrics).Where(HasCollapsedTo).Cast<int?>().FirstOrDefault();
    }

    private static List<StepCompleted> Recent(IReadOnlyList<StepCompleted> steps, int step, int most)
    {
        var count = Math.Min(most, step);
        return [.. Enumerable.Range(step - count, count).Select(index => steps[index])];
    }

    private static double ShareOf(int stratum, StepCompleted step) =>
        step.Metrics.GetValueOrDefault(MetricNames.StratumShare(stratum));

    private static double SearchesOf(StepCompleted step) => step.Metrics.GetValueOrDefault(MetricNames.Searches);
}
