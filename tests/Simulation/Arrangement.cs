namespace Strata.Tests.Simulation;

/// <summary>The processes of a simulated run.</summary>
/// <param name="Nodes">Each node's name and roles. With none, <c>train</c> runs alone, on SQLite.</param>
internal sealed record Arrangement(string Name, string TrainRoles, params (string Name, string Roles)[] Nodes)
{
    /// <summary>A rollout node that is started only by a fault.</summary>
    public const string Visitor = "visitor";

    public static IReadOnlyList<Arrangement> All { get; } =
    [
        new("a role each", "coordinator", ("learner-a", "learner"), ("learner-b", "learner"), ("rollout", "rollout")),
        new(
            "three coordinators",
            "coordinator",
            ("coordinator-b", "coordinator"),
            ("coordinator-c", "coordinator,rollout"),
            ("learner-a", "learner"),
            ("learner-b", "learner,rollout")
        ),
        new("shared roles", "coordinator,learner,rollout", ("learner-b", "learner,rollout")),
        new(
            "three coordinators that also learn",
            "coordinator,rollout",
            ("coordinator-b", "coordinator,learner"),
            ("coordinator-c", "coordinator,learner,rollout")
        ),
        new("one process", "coordinator,learner,rollout"),
    ];

    public bool IsCluster => Nodes.Length > 0;
}
