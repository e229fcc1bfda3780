using System.Collections.Concurrent;
using Akka.Actor;
using Akka.Cluster;
using Strata.Actors.Plumbing;
using Strata.Actors.Wire;

namespace Strata.Actors.Ranks;

/// <summary>What this node knows of the cluster's learner nodes.</summary>
internal sealed class LearnerMembers(Cluster cluster)
{
    /// <summary>A node that has not spoken for this long is not asked into a new team.</summary>
    private static readonly TimeSpan Freshness = TimeSpan.FromSeconds(2);

    private readonly ConcurrentDictionary<string, (LearnerNodeStatus Status, long HeardAt)> heard = [];

    public string Self => NameOf(cluster.SelfUniqueAddress);

    /// <summary>Oldest first.</summary>
    public IEnumerable<Member> Learners =>
        Members.Where(member => member.HasRole(RoleNames.Learner)).Order(Member.AgeOrdering);

    private IEnumerable<Member> Members =>
        cluster.State.Members.Where(member => member.Status is MemberStatus.Up or MemberStatus.Leaving);

    /// <summary>A node's name without the id that changes whenever it restarts.</summary>
    public static string Shown(string node) => node.Split('#')[0];

    public void Hear(LearnerNodeStatus status) => heard[status.Node] = (status, Environment.TickCount64);

    public LearnerNodeStatus? StatusOf(string node) => heard.TryGetValue(node, out var last) ? last.Status : null;

    /// <summary>A node that has just come may not be up yet as far as this one knows, but it is a member.</summary>
    public bool HasMember(string node) =>
        cluster.State.Members.Any(member =>
            NameOf(member.UniqueAddress) == node && member.Status is not (MemberStatus.Down or MemberStatus.Removed)
        );

    public bool HasRolloutNodeBeside(IReadOnlyList<string> nodes) =>
        Members.Any(member => member.HasRole(RoleNames.Rollout) && !nodes.Contains(NameOf(member.UniqueAddress)));

    /// <summary>The other nodes that could join a team now, oldest first.</summary>
    public List<(LearnerNodeStatus Status, Address Address)> Available()
    {
        var available = new List<(LearnerNodeStatus, Address)>();
        foreach (var member in Learners.Where(member => member.UniqueAddress != cluster.SelfUniqueAddress))
        {
            if (
                heard.TryGetValue(NameOf(member.UniqueAddress), out var last)
                && IsFresh(last.HeardAt)
                && !last.Status.IsLeaving
            )
                available.Add((last.Status, member.Address));
        }
        return available;
    }

    private static bool IsFresh(long heardAt) => Environment.TickCount64 - heardAt < Freshness.TotalMilliseconds;

    private static string NameOf(UniqueAddress node) => $"{node.Address.Host}:{node.Address.Port}#{node.Uid}";
}
