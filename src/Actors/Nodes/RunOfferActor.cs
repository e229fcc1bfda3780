using Akka.Actor;
using Akka.Cluster;
using Strata.Actors.Wire;

namespace Strata.Actors.Nodes;

/// <summary>
/// Tells the cluster's other nodes which run there is, if this node can supply it; and hears the same from them.
/// </summary>
internal sealed class RunOfferActor : ReceiveActor, IWithTimers
{
    public const string Name = "herald";
    private RunOffer? offer;

    public RunOfferActor(Action<RunOffer> heard, Action<RunStatus> heardLast, Action ended)
    {
        Receive<Proclaim>(own =>
        {
            offer = own.Offer;
            Timers!.StartPeriodicTimer(nameof(Tick), new Tick(), TimeSpan.Zero, TimeSpan.FromSeconds(0.5));
        });
        Receive<Tick>(_ => ToOthers(offer!));
        Receive<Withdraw>(order =>
        {
            Timers!.CancelAll();
            if (order.Last is not null)
                ToOthers(order.Last);
            ToOthers(new RunWithdrawn());
            Sender.Tell(Akka.Done.Instance);
        });
        Receive<FallSilent>(_ => Timers!.CancelAll());
        // A node that was put out may still speak, and to a new process at a member's old address.
        Receive<RunOffer>(_ => IsFromMember(), heard);
        Receive<RunStatus>(_ => IsFromMember(), heardLast);
        Receive<RunWithdrawn>(_ => IsFromMember(), _ => ended());
    }

    public ITimerScheduler Timers { get; set; } = null!;

    private static void ToOthers(object message)
    {
        var cluster = Cluster.Get(Context.System);
        foreach (
            var member in cluster.State.Members.Where(member =>
                member.Status is MemberStatus.Up or MemberStatus.Leaving && member.Address != cluster.SelfAddress
            )
        )
            Context.ActorSelection(new RootActorPath(member.Address) / "user" / Name).Tell(message);
    }

    private bool IsFromMember() =>
        Cluster
            .Get(Context.System)
            .State.Members.Any(member => member.Address == Sender.Path.Address && member.Status != MemberStatus.Down);

    internal sealed record Proclaim(RunOffer Offer);

    internal sealed record Withdraw(RunStatus? Last);

    internal sealed record FallSilent;

    private sealed record Tick;
}
