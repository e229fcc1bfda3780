using Akka.Actor;
using Akka.Cluster;
using Strata.Actors.Wire;

namespace Strata.Actors.Nodes;

/// <summary>Tells the cluster's other nodes which run there is, if this node can supply it; and hears the same from them.</summary>
internal sealed class HeraldActor : ReceiveActor, IWithTimers
{
    public const string Name = "herald";
    private RunOffer? offer;

    public HeraldActor(Action<RunOffer> heard, Action ended)
    {
        Receive<Proclaim>(own =>
        {
            offer = own.Offer;
            Timers!.StartPeriodicTimer(nameof(Tick), new Tick(), TimeSpan.Zero, TimeSpan.FromSeconds(0.5));
        });
        Receive<Tick>(_ => ToOthers(offer!));
        Receive<Withdraw>(_ =>
        {
            Timers!.CancelAll();
            ToOthers(new RunWithdrawn());
            Sender.Tell(Akka.Done.Instance);
        });
        Receive<FallSilent>(_ => Timers!.CancelAll());
        Receive(heard);
        Receive<RunWithdrawn>(_ => ended());
    }

    public ITimerScheduler Timers { get; set; } = null!;

    private static void ToOthers(object message)
    {
        var cluster = Cluster.Get(Context.System);
        foreach (var member in cluster.State.Members.Where(member => member.Status is MemberStatus.Up or MemberStatus.Leaving && member.Address != cluster.SelfAddress))
            Context.ActorSelection(new RootActorPath(member.Address) / "user" / Name).Tell(message);
    }

    internal sealed record Proclaim(RunOffer Offer);

    internal sealed record Withdraw;

    internal sealed record FallSilent;

    private sealed record Tick;
}
