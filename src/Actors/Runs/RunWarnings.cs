using Strata.Actors.Learning;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>Signs that training has gone wrong.</summary>
public static class RunWarnings
{
    private const int Window = 5;

    /// <summary>What is newly wrong at the last of these steps.</summary>
    public static IEnumerable<string> At(IReadOnlyList<StepCompleted> steps)
    {
        if (steps[^1].Metrics[StepMetrics.SkippedUpdates] > 0)
            yield return "The loss or its gradient was not finite, so the update was skipped.";
        if (Begins(steps, steps.Count, IsRepeating))
            yield return "Collapse: most generated tokens repeat the one before.";
        if (Begins(steps, steps.Count, HasFallen))
            yield return $"Collapse: the reward of the last {Window} steps is under half of its best.";
    }

    private static bool Begins(IReadOnlyList<StepCompleted> steps, int count, Func<IReadOnlyList<StepCompleted>, int, bool> holds) =>
        holds(steps, count) && (count == 1 || !holds(steps, count - 1));

    private static bool IsRepeating(IReadOnlyList<StepCompleted> steps, int count) => steps[count - 1].Metrics[StepMetrics.Repetition] > 0.5;

    private static bool HasFallen(IReadOnlyList<StepCompleted> steps, int count)
    {
        double MeanUpTo(int end) => Enumerable.Range(end - Window, Window).Average(index => steps[index].Metrics[StepMetrics.Reward]);
        return count >= 2 * Window && Enumerable.Range(Window, count - Window).TakeLast(200).Max(MeanUpTo) is > 0.1 and var best && MeanUpTo(count) < best / 2;
    }
}
