using Akka.Cluster;

namespace Strata.Actors.Runs;

/// <summary>
/// What a node remembers of its run actor from one restart of that actor to the next. The oldest coordinator hosts the
/// actor for as long as it is a member. So if another has replaced it, that one is in another cluster: the cluster has
/// split, as it can when a second coordinator fails before the first is dealt with. The side that was replaced gives
/// up.
/// </summary>
internal sealed class CoordinatorTerm
{
    private long? replacedSerial;

    public void End(CoordinatorFiles files) => replacedSerial = files.IsReplaced ? files.Serial : null;

    /// <param name="latestSerial">The sequence number at which a coordinator last started.</param>
    public bool HasRival(long latestSerial) => replacedSerial < latestSerial;

    /// <summary>Each member that is put out joins again, and so finds the other side.</summary>
    public static void Dissolve(Cluster cluster)
    {
        foreach (var member in cluster.State.Members.OrderBy(member => member.Address == cluster.SelfAddress))
            cluster.Down(member.Address);
    }
}
