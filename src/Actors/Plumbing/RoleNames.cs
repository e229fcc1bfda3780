namespace Strata.Actors.Plumbing;

internal static class RoleNames
{
    public const string Coordinator = "coordinator";
    public const string Rollout = "rollout";
    public const string Learner = "learner";
}
