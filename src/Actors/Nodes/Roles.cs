namespace Strata.Actors.Nodes;

public static class Roles
{
    public const string Coordinator = "coordinator";
    public const string Rollout = "rollout";
    public const string Learner = "learner";

    public static IReadOnlyList<string> All { get; } = [Coordinator, Rollout, Learner];
}
