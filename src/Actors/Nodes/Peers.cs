using Akka.Actor;
using Akka.Cluster.Tools.Singleton;
using Akka.Pattern;

namespace Strata.Actors.Nodes;

/// <summary>The ways to a run's three singletons, wherever they are.</summary>
public sealed record Peers(IActorRef Run, IActorRef Stratifier, IActorRef Learner)
{
    internal static Singleton RunSingleton { get; } = new("run", Roles.Coordinator);

    internal static Singleton StratifierSingleton { get; } = new("stratifier", Roles.Coordinator);

    internal static Singleton LearnerSingleton { get; } = new("learner", Roles.Learner);

    internal static Peers Start(ActorSystem system) => new(RunSingleton.Proxy(system), StratifierSingleton.Proxy(system), LearnerSingleton.Proxy(system));
}

internal sealed record Singleton(string Name, string Role)
{
    public IActorRef Proxy(ActorSystem system) => system.ActorOf(
        ClusterSingletonProxy.Props($"/user/{Name}", ClusterSingletonProxySettings.Create(system).WithRole(Role)), $"{Name}-proxy");

    /// <summary>A persistent actor stops when the journal fails it. It is started again until the journal is back.</summary>
    public void Host(ActorSystem system, Props actor)
    {
        var supervised = BackoffSupervisor.Props(
            Backoff.OnStop(actor, Name, TimeSpan.FromSeconds(0.5), TimeSpan.FromSeconds(4), randomFactor: 0.2, maxNrOfRetries: -1));
        system.ActorOf(ClusterSingletonManager.Props(supervised, PoisonPill.Instance, ClusterSingletonManagerSettings.Create(system).WithRole(Role)), Name);
    }
}
