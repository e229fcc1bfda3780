using Akka;
using Akka.Actor;
using Akka.Cluster;
using Strata.Actors.Journal;
using Strata.Actors.Nodes;
using Strata.Actors.Wire;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;

namespace Strata.Host.Running.Nodes;

/// <summary>
/// One life of this process in a cluster. A node that is downed cannot come back, so it starts another life.
/// </summary>
internal sealed class Membership : IAsyncDisposable
{
    /// <summary>More than an open page can be behind.</summary>
    private const int LastStepsTold = 20;

    private static readonly TimeSpan LeavingPatience = TimeSpan.FromSeconds(15);
    private readonly CancellationTokenSource over = new();
    private readonly NodePlace place;
    private volatile bool isLeaving;

    public Membership(NodePlace place, NodeSettings settings, Substitutes? substitutes = null)
    {
        this.place = place;
        System = ActorSystems.Member(place, settings, substitutes?.Akka);
        substitutes?.SystemStarted?.Invoke(System);
        Cluster = Cluster.Get(System);
        Offers = new Herald(System);
        System.RegisterOnTermination(over.Cancel);
        Cluster.RegisterOnMemberRemoved(over.Cancel);
        Shutdown.AddTask(CoordinatedShutdown.PhaseBeforeServiceUnbind, "outlast-strangers", HoldNeedlessShutdownAsync);

        List<Address> seeds = [.. place.Join.Select(seed => ActorSystems.AddressOf(seed, Cluster.SelfAddress))];
        if (seeds.All(Cluster.SelfAddress.Equals))
            Cluster.Join(Cluster.SelfAddress);
        else
            Cluster.JoinSeedNodes(seeds);
        MayHaveFoundedApart = seeds is [var first, _, ..] && first == Cluster.SelfAddress;
        _ = EndIfStrandedAsync();
    }

    public ActorSystem System { get; }

    public Cluster Cluster { get; }

    public Herald Offers { get; }

    /// <summary>
    /// The first of several seeds founds a cluster when the others are silent, though they may have one.
    /// </summary>
    public bool MayHaveFoundedApart { get; }

    /// <summary>Signalled when the cluster has put this node out.</summary>
    public CancellationToken Over => over.Token;

    public bool IsUp => Cluster.SelfMember.Status == MemberStatus.Up;

    /// <summary>Whether the node was asked to leave, as against being put out, and so should not come back.</summary>
    public bool HasLeft => isLeaving || Shutdown.ShutdownReason is CoordinatedShutdown.ClusterLeavingReason;

    /// <summary>Oldest first. The oldest is the active one.</summary>
    public List<Address> Learners =>
        [
            .. Cluster
                .State.Members.Where(member => member.Status == MemberStatus.Up && member.HasRole(Roles.Learner))
                .Order(Member.AgeOrdering)
                .Select(member => member.Address),
        ];

    public string Listen => $"{Cluster.SelfAddress.Host}:{Cluster.SelfAddress.Port}";

    public IEnumerable<string> MissingRoles =>
        Roles.All.Where(role =>
            !Cluster.State.Members.Any(member => member.Status == MemberStatus.Up && member.HasRole(role))
        );

    private CoordinatedShutdown Shutdown => CoordinatedShutdown.Get(System);

    public void UseJournal(JournalLocation journal) =>
        System.Settings.InjectTopLevelFallback(journal.ToConfig(createsTables: false));

    public string NotJoinedWarning() =>
        $"warning: Not in a cluster yet. Is {string.Join(" or ", place.Join)} running under exactly that name, "
        + "with the same certificates?";

    /// <summary>
    /// Hands this node's prompts and singletons to the others, so that they need not wait to find it dead.
    /// </summary>
    public async Task LeaveAsync(CancellationToken cancellation)
    {
        if (!place.IsCluster || !IsUp || Cluster.State.Members.Count == 1 || cancellation.IsCancellationRequested)
            return;
        isLeaving = true;
        var left = Shutdown.Run(CoordinatedShutdown.ClusterLeavingReason.Instance);
        await Task.WhenAny(left, Offers.Ended, Task.Delay(LeavingPatience, cancellation));
    }

    /// <summary>Tells the other nodes that the run has ended, and how, for the pages that they serve.</summary>
    /// <param name="ended">What the run said as it ended; null if it has not said so.</param>
    public async Task WithdrawRunAsync(Peers peers, RunStatus? ended)
    {
        if (!place.IsCluster || Over.IsCancellationRequested)
            return;
        var last = ended is null
            ? null
            : await peers.TryStatusAsync(
                new GetStatus { StepsAfter = Math.Max(0, ended.Step - LastStepsTold), WithEvaluations = true }
            );
        await Offers.WithdrawAsync(last).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        // Time for the message to leave before the connections close.
        await Task.Delay(300);
    }

    public async ValueTask DisposeAsync()
    {
        await System.Terminate();
        await System.WhenTerminated;
    }

    /// <summary>
    /// A node that was still joining when its cluster died is neither let in nor put out, since only members decide
    /// that.
    /// </summary>
    private async Task EndIfStrandedAsync()
    {
        for (; !IsUp && !Over.IsCancellationRequested; await Task.Delay(200))
        {
            var state = Cluster.State;
            var canBeLetIn = state.Members.Except(state.Unreachable).Any(member => member.Status == MemberStatus.Up);
            if (Cluster.SelfMember.Status == MemberStatus.Joining && !state.Unreachable.IsEmpty && !canBeLetIn)
                await over.CancelAsync();
        }
    }

    /// <summary>
    /// Akka shuts a system down when it dials an address and the TLS handshake fails, as it does if a stranger has
    /// taken a dead member's port. A shutdown cannot be called off, and there is only one, so it is held until it is
    /// wanted.
    /// </summary>
    private async Task<Done> HoldNeedlessShutdownAsync()
    {
        if (Shutdown.ShutdownReason.GetType().Name != "TlsHandshakeFailureReason")
            return Done.Instance;
        while (!isLeaving && !Over.IsCancellationRequested && !Cluster.IsTerminated)
        {
            await Task.Delay(100);
            if (Cluster.SelfMember.Status is MemberStatus.Leaving or MemberStatus.Exiting)
                isLeaving = true;
        }
        return Done.Instance;
    }
}
