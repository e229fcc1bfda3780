using Akka.Actor;
using Akka.Cluster;
using Akka.Cluster.Tools.Singleton;
using Akka.Event;

namespace Strata.Actors.Plumbing;

/// <summary>
/// Puts its node out of the cluster, so that it joins again, if the node has given up a singleton and is not leaving.
/// Akka hands one over to whoever asks, even to a node of an earlier cluster that knew this address. It then never
/// starts it here again, and neither does another node while this one is the oldest.
/// </summary>
internal sealed class SingletonWatchActor : ReceiveActor, IWithTimers
{
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(1);

    /// <param name="managers">Their paths. This node need not have them all.</param>
    public SingletonWatchActor(string[] managers)
    {
        var cluster = Cluster.Get(Context.System);
        // A manager answers each subscription with its state, and forgets its subscribers when it restarts.
        Receive<Tick>(_ =>
        {
            foreach (var manager in managers)
                Context.ActorSelection(manager).Tell(new FSMBase.SubscribeTransitionCallBack(Self));
        });
        Receive<FSMBase.CurrentState<ClusterSingletonState>>(manager =>
        {
            if (manager.State != ClusterSingletonState.End || cluster.SelfMember.Status != MemberStatus.Up)
                return;
            Context
                .GetLogger()
                .Warning("A node outside the cluster has taken {0} from this one.", manager.FsmRef.Path.Name);
            cluster.Down(cluster.SelfAddress);
            Context.Stop(Self);
        });
    }

    public ITimerScheduler Timers { get; set; } = null!;

    protected override void PreStart() => Timers.StartPeriodicTimer(nameof(Tick), new Tick(), Interval);

    private sealed record Tick;
}
