namespace Strata.Tests.Simulation;

/// <summary>The processes of a simulated run, and what they call outside.</summary>
/// <param name="Nodes">Each node's name and roles. With none, <c>train</c> runs alone.</param>
internal sealed record Arrangement(string Name, string TrainRoles, params (string Name, string Roles)[] Nodes)
{
    /// <summary>A rollout node that is started only by a fault.</summary>
    public const string Visitor = "visitor";

    private const string EveryRole = "coordinator,learner,rollout";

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
        new("shared roles", EveryRole, ("learner-b", "learner,rollout")),
        new(
            "three coordinators that also learn",
            "coordinator,rollout",
            ("coordinator-b", "coordinator,learner"),
            ("coordinator-c", "coordinator,learner,rollout")
        ),
        new("one process", EveryRole),
        new("two ranks, and an outside reward", EveryRole) { Devices = "cpu,cpu", CallsOutside = true },
        new("a learner on two nodes", "coordinator,rollout", ("learner-a", "learner,rollout"), ("learner-b", "learner"))
        {
            LearnerNodes = 2,
        },
        new("whole weights on two servers", EveryRole) { HasServers = true, CallsOutside = true },
        new("adapters on two servers", EveryRole) { HasServers = true, TrainsAdapters = true },
        new("one process, whose database goes back", EveryRole) { DatabaseGoesBack = true },
        new(
            "a cluster, whose database goes back",
            "coordinator,rollout",
            ("learner-a", "learner"),
            ("learner-b", "learner,rollout")
        )
        {
            DatabaseGoesBack = true,
            CallsOutside = true,
        },
        new("a tool that keeps state, and a managed context", EveryRole, ("rollout", "rollout"))
        {
            CallsOutside = true,
            HasTool = true,
        },
        new("an outside agent", EveryRole, ("rollout", "rollout")) { CallsOutside = true, HasAgent = true },
        new(
            "dynamic sampling on a function's advantages",
            "coordinator,learner",
            ("other", "coordinator,rollout"),
            ("rollout", "rollout")
        )
        {
            HasCredit = true,
        },
        new(
            "two learner nodes that shard by layer",
            "coordinator,rollout",
            ("learner-a", "learner"),
            ("learner-b", "learner")
        )
        {
            LearnerNodes = 2,
            ShardsByLayer = true,
        },
    ];

    public string Devices { get; init; } = "cpu";

    public int LearnerNodes { get; init; } = 1;

    /// <summary>Whether <c>train</c> generates on two servers, of which only the first keeps a version.</summary>
    public bool HasServers { get; init; }

    public bool TrainsAdapters { get; init; }

    public bool ShardsByLayer { get; init; }

    /// <summary>Whether the reward and the retriever are behind URLs.</summary>
    public bool CallsOutside { get; init; }

    /// <summary>Whether the model calls <see cref="SimulatedTool"/> in place of searching.</summary>
    public bool HasTool { get; init; }

    /// <summary>Whether <see cref="SimulatedAgent"/> plays the episodes.</summary>
    public bool HasAgent { get; init; }

    /// <summary>Whether <see cref="SimulatedCredit"/> gives the advantages.</summary>
    public bool HasCredit { get; init; }

    public bool DatabaseGoesBack { get; init; }

    public bool IsCluster => Nodes.Length > 0;

    public bool UsesPostgres => IsCluster || DatabaseGoesBack;

    public bool HasSeveralRanks => Devices != "cpu" || LearnerNodes > 1;
}
