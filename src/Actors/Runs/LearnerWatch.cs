using System.Diagnostics;
using Akka.Actor;
using Akka.Cluster;
using Strata.Actors.Plumbing;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>
/// The learner's latest status. One counts only while the node that sent it is a member of the cluster.
/// </summary>
internal sealed class LearnerWatch(Cluster cluster)
{
    /// <summary>
    /// A learner sends its status twice a second even while it computes. After this long without one, it is frozen or
    /// cannot reach the journal.
    /// </summary>
    private static readonly TimeSpan Silence = TimeSpan.FromSeconds(15);

    private readonly Stopwatch sinceHeard = Stopwatch.StartNew();
    private (LearnerStatus Status, Address Node)? heard;

    public LearnerStatus? Latest => heard is var (status, node) && IsMember(node) ? status : null;

    /// <summary>Whether it has saved what it can, or there is no learner to wait for.</summary>
    public bool HasStopped =>
        Latest?.Stopped == true
        || sinceHeard.Elapsed > Silence
        || !Members.Any(member => member.HasRole(RoleNames.Learner));

    private IEnumerable<Member> Members => cluster.State.Members.Where(member => member.Status != MemberStatus.Down);

    /// <summary>
    /// A frozen learner that the cluster has removed may wake and send its status. It has a successor by then.
    /// </summary>
    public bool IsMember(Address node) => node.HasLocalScope || Members.Any(member => member.Address == node);

    /// <returns>Null until the learner has followed the run to that branch.</returns>
    public LearnerStatus? On(int branch) => Latest is { } status && status.Branch == branch ? status : null;

    public void Hear(LearnerStatus status, Address node)
    {
        if (!IsMember(node))
            return;
        heard = (status, node);
        sinceHeard.Restart();
    }
}
