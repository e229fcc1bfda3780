using Akka.Actor;
using Strata.Actors.Ranks;
using Strata.Model.Collectives;

namespace Strata.Actors.Learning;

/// <summary>
/// The health of a learner's ranks. On a single node there is nothing to watch, and it is always good.
/// </summary>
internal sealed class LearnerTeam(PolicyFold fold, LearnerStop stop)
{
    private LearnerNode? node;

    /// <summary>Null unless the learner spans several nodes.</summary>
    public TeamSettings? Settings { get; set; }

    /// <summary>How many it has, or last had; 0 while it has none.</summary>
    public int Ranks => fold.Team?.Size ?? 0;

    public TeamCondition Condition => node?.ConditionOf(fold.Team) ?? TeamCondition.Good;

    /// <inheritdoc cref="LearnerNode.News"/>
    public string News => node?.News ?? "";

    /// <summary>Null unless a team that spans nodes has been given up for want of one of them.</summary>
    public RankLostException? Loss => node is null ? null : fold.Team?.Cause as RankLostException;

    /// <summary>Whether this process's devices are ranks of another node's learner.</summary>
    public bool IsFollowing => fold.Ranks.Current is { Cause: null } ranks && ranks != fold.Team;

    /// <summary>Whether it spans nodes, and no other node generates, so that none has to fetch the weights.</summary>
    public bool HasEveryGenerator => fold.Team?.Nodes is [_, ..] nodes && !node!.Members.HasRolloutNodeBeside(nodes);

    /// <summary>Where the learner spans nodes, makes this one known to the others, for this system's life.</summary>
    public void Enlist(ActorSystem system)
    {
        if (Settings is null)
            return;
        fold.IsGivenTeams = true;
        node = new LearnerNode(system, fold.Ranks, Settings, () => stop.IsClosing);
        system.ActorOf(Props.Create<LearnerNodeActor>(node), LearnerNodeActor.Name);
    }

    /// <summary>Lets go of the ranks, and blocks until it has new ones or is asked to stop.</summary>
    public void Form(bool needsAll, Action<string> warn)
    {
        fold.Use(null);
        fold.Use(node!.FormTeam(needsAll, stop.IsAsked, warn));
    }
}
