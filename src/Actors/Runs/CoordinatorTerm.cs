using Akka.Cluster;

namespace Strata.Actors.Runs;

/// <summary>
/// Detects a split brain. Only the oldest coordinator of a cluster hosts the run actor. So if this node's actor is
/// restarted and finds that another has journaled its start meanwhile, that one must be in a second cluster on the same
/// journal. This side then gives up. It can happen when two coordinators fail in quick succession.
/// </summary>
internal sealed class CoordinatorTerm
{
    private long? replacedSerial;

    public JournalWitness Witness { get; init; } = new(isWhole: null);

    public void End(CoordinatorFiles files) => replacedSerial = files.IsReplaced ? files.Serial : null;

    /// <param name="latestSerial">The sequence number at which a coordinator last started.</param>
    public bool HasRival(long latestSerial) => replacedSerial < latestSerial;

    /// <summary>Downs every member, this one last. A downed node joins again, and so finds the other cluster.</summary>
    public static void Dissolve(Cluster cluster)
    {
        foreach (var member in cluster.State.Members.OrderBy(member => member.Address == cluster.SelfAddress))
            cluster.Down(member.Address);
    }
}
