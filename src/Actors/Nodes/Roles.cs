using Strata.Actors.Plumbing;

namespace Strata.Actors.Nodes;

public static class Roles
{
    public const string Coordinator = RoleNames.Coordinator;
    public const string Rollout = RoleNames.Rollout;
    public const string Learner = RoleNames.Learner;

    public static IReadOnlyList<string> All { get; } = [Coordinator, Rollout, Learner];
}
