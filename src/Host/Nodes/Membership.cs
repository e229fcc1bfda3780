using Akka.Actor;
using Akka.Cluster;
using Strata.Actors.Journal;
using Strata.Actors.Nodes;
using Strata.Host.Settings;

namespace Strata.Host.Nodes;

/// <summary>One life of this process in a cluster. A node that is downed cannot come back, so it starts another life.</summary>
internal sealed class Membership : IAsyncDisposable
{
    private readonly CancellationTokenSource over = new();
    private readonly NodePlace place;
    private volatile bool wasUp;

    public Membership(NodePlace place, NodeSettings settings)
    {
        this.place = place;
        System = ActorSystems.Member(place, settings);
        Cluster = Cluster.Get(System);
        Herald = new Herald(System);
        System.RegisterOnTermination(over.Cancel);
        Cluster.RegisterOnMemberRemoved(over.Cancel);
        Cluster.RegisterOnMemberUp(() => wasUp = true);

        List<Address> seeds = [.. place.Join.Select(seed => ActorSystems.AddressOf(seed, Cluster.SelfAddress))];
        if (seeds.All(Cluster.SelfAddress.Equals))
            Cluster.Join(Cluster.SelfAddress);
        else
            Cluster.JoinSeedNodes(seeds);
    }

    public ActorSystem System { get; }

    public Cluster Cluster { get; }

    public Herald Herald { get; }

    /// <summary>Signalled when the cluster has put this node out.</summary>
    public CancellationToken Over => over.Token;

    public bool IsUp => Cluster.SelfMember.Status == MemberStatus.Up;

    /// <summary>Whether the node was asked to leave, as against being put out, and so should not come back.</summary>
    public bool HasLeft => CoordinatedShutdown.Get(System).ShutdownReason is CoordinatedShutdown.ClusterLeavingReason;

    public IEnumerable<string> MissingRoles => Roles.All.Where(role => !Cluster.State.Members.Any(member => member.Status == MemberStatus.Up && member.HasRole(role)));

    public void UseJournal(JournalLocation journal, bool createsTables) => System.Settings.InjectTopLevelFallback(journal.ToConfig(createsTables));

    public void WarnNotJoined() =>
        Serilog.Log.Warning("Not in a cluster yet. Is {Seeds} running under exactly that name, with the same certificates?", string.Join(" or ", place.Join));

    /// <summary>Akka ends a system whose TLS handshake fails. Trying again at once would only spin.</summary>
    public async Task PauseIfRefusedAsync(CancellationToken interrupted)
    {
        if (wasUp)
            return;
        WarnNotJoined();
        await Task.Delay(TimeSpan.FromSeconds(5), interrupted).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    /// <summary>Hands this node's prompts and singletons to the others, so that they need not wait to find it dead.</summary>
    public async Task LeaveAsync(TimeSpan patience)
    {
        if (place.IsCluster && IsUp && Cluster.State.Members.Count > 1)
            await Task.WhenAny(CoordinatedShutdown.Get(System).Run(CoordinatedShutdown.ClusterLeavingReason.Instance), Task.Delay(patience));
    }

    public async ValueTask DisposeAsync()
    {
        await System.Terminate();
        await System.WhenTerminated;
    }
}
