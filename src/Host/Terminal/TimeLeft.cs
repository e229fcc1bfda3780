using Strata.Actors.Learning;
using Strata.Actors.Wire;

namespace Strata.Host.Terminal;

/// <summary>How long a run still has to go, by its latest steps.</summary>
internal static class TimeLeft
{
    public const int StepsAveraged = 10;

    /// <param name="done">In order. Only the last few are needed.</param>
    /// <returns>Null if none of those has a time, as a step that was begun before a restart has not.</returns>
    public static TimeSpan? After(IReadOnlyCollection<StepCompleted> done, int lastStep)
    {
        var recent = done.TakeLast(StepsAveraged).ToList();
        var seconds = recent.Select(step => step.Metrics[StepMetrics.Seconds]).Where(double.IsFinite).ToList();
        return seconds.Count == 0 ? null : TimeSpan.FromSeconds(seconds.Average() * (lastStep - recent[^1].Step));
    }
}
