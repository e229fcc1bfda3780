using Akka.Actor;
using Strata.Actors.Plumbing;
using Strata.Actors.Wire;

namespace Strata.Actors.Nodes;

/// <summary>Proxies to a run's three cluster singletons, on whichever nodes they are.</summary>
public sealed record Peers(IActorRef Run, IActorRef Stratifier, IActorRef Learner)
{
    internal static Singleton RunSingleton { get; } = new("run", Roles.Coordinator);

    internal static Singleton StratifierSingleton { get; } = new("stratifier", Roles.Coordinator);

    internal static Singleton LearnerSingleton { get; } = new("learner", Roles.Learner);

    /// <exception cref="AskTimeoutException">No coordinator is running the run just now.</exception>
    public Task<RunStatus> StatusAsync(GetStatus? query = null) =>
        Run.Ask<RunStatus>(query ?? new GetStatus { StepsAfter = int.MaxValue }, TimeSpan.FromSeconds(5));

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
            if (await TryStatusAsync(new GetStatus()) is { } status && status.HasEnded())
                return status;
        }
    }

    internal static Peers Start(ActorSystem system) =>
        new(RunSingleton.Proxy(system), StratifierSingleton.Proxy(system), LearnerSingleton.Proxy(system));
}
