namespace Strata.Actors.Wire;

internal static class RunPhases
{
    /// <summary>Whether the run has finished, failed or been stopped.</summary>
    public static bool HasEnded(this RunStatus status) =>
        status.Phase is RunPhase.Finished or RunPhase.Failed or RunPhase.Stopped;

    /// <summary>As commands, pages, metrics and <c>status.json</c> write it.</summary>
    public static string Name(this RunPhase phase) => phase.ToString().ToLowerInvariant();
}
