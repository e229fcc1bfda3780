using Akka.Actor;
using Akka.Cluster.Tools.Singleton;
using Akka.Pattern;

namespace Strata.Actors.Plumbing;

/// <summary>An actor that runs once in a cluster, on the oldest node with the role.</summary>
internal sealed record Singleton(string Name, string Role)
{
    public string ManagerPath => $"/user/{Name}";

    public IActorRef Proxy(ActorSystem system) =>
        system.ActorOf(
            ClusterSingletonProxy.Props(ManagerPath, ClusterSingletonProxySettings.Create(system).WithRole(Role)),
            $"{Name}-proxy"
        );

    /// <summary>
    /// A persistent actor stops when the journal fails it. It is started again until the journal is back.
    /// </summary>
    public static Props Restarting(string name, Props actor) =>
        BackoffSupervisor.Props(
            Backoff.OnStop(
                actor,
                name,
                TimeSpan.FromSeconds(0.5),
                TimeSpan.FromSeconds(4),
                randomFactor: 0.2,
                maxNrOfRetries: -1
            )
        );

    public void Host(ActorSystem system, Props actor)
    {
        var settings = ClusterSingletonManagerSettings.Create(system).WithRole(Role);
        system.ActorOf(ClusterSingletonManager.Props(Restarting(Name, actor), PoisonPill.Instance, settings), Name);
    }
}
