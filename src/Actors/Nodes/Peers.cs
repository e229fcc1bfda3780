using Akka.Actor;
using Akka.Cluster.Tools.Singleton;
using Akka.Pattern;
using Strata.Actors.Wire;

namespace Strata.Actors.Nodes;

/// <summary>The ways to a run's three singletons, wherever they are.</summary>
public sealed record Peers(IActorRef Run, IActorRef Stratifier, IActorRef Learner)
{
    internal static Singleton RunSingleton { get; } = new("run", Roles.Coordinator);

    internal static Singleton StratifierSingleton { get; } = new("stratifier", Roles.Coordinator);

    internal static Singleton LearnerSingleton { get; } = new("learner", Roles.Learner);

    /// <exception cref="AskTimeoutException">No coordinator is running the run just now.</exception>
    public Task<RunStatus> StatusAsync(GetStatus? query = null) => Run.Ask<RunStatus>(query ?? new GetStatus { StepsAfter = int.MaxValue }, TimeSpan.FromSeconds(5));

    /// <returns>Null if no coordinator answers.</returns>
    public async Task<RunStatus?> TryStatusAsync(GetStatus query)
    {
        try
        {
            return await Run.Ask<RunStatus>(query, TimeSpan.FromSeconds(2));
        }
        catch (AskTimeoutException)
        {
            return null;
        }
    }

    /// <summary>Waits until the run has finished, failed or been stopped.</summary>
    public async Task<RunStatus> EndAsync(CancellationToken cancellation)
    {
        for (; ; await Task.Delay(100, cancellation))
        {
            if (await TryStatusAsync(new GetStatus()) is { Phase: RunPhase.Finished or RunPhase.Failed or RunPhase.Stopped } status)
                return status;
        }
    }

    internal static Peers Start(ActorSystem system) => new(RunSingleton.Proxy(system), StratifierSingleton.Proxy(system), LearnerSingleton.Proxy(system));
}

internal sealed record Singleton(string Name, string Role)
{
    public IActorRef Proxy(ActorSystem system) => system.ActorOf(
        ClusterSingletonProxy.Props($"/user/{Name}", ClusterSingletonProxySettings.Create(system).WithRole(Role)), $"{Name}-proxy");

    /// <summary>A persistent actor stops when the journal fails it. It is started again until the journal is back.</summary>
    public static Props Restarting(string name, Props actor) => BackoffSupervisor.Props(Backoff.OnStop(
        actor, name, TimeSpan.FromSeconds(0.5), TimeSpan.FromSeconds(4), randomFactor: 0.2, maxNrOfRetries: -1));

    public void Host(ActorSystem system, Props actor)
    {
        var settings = ClusterSingletonManagerSettings.Create(system).WithRole(Role);
        system.ActorOf(ClusterSingletonManager.Props(Restarting(Name, actor), PoisonPill.Instance, settings), Name);
    }
}
