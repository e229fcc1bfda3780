namespace Strata.Actors.Plumbing;

/// <summary>What a run's checkpoints are called. The learner writes them, and the coordinator links to the best.</summary>
internal static class CheckpointNames
{
    public const string Folder = "checkpoints";
    public const string Best = "best";
    public const string Prefix = "step-";

    public static string Of(int step) => $"{Prefix}{step:D6}";
}
