using Akka.Actor;
using Akka.Cluster;
using Akka.Configuration;
using Akka.Event;
using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Runs;
using Strata.Actors.Wire;

namespace Strata.Actors.Nodes;

/// <summary>
/// A whole run in this process, for programs that bring their own reward, strata, estimator or retriever.
/// </summary>
public static class LoneRun
{
    /// <summary>Trains to the end, or resumes if the journal already holds this run.</summary>
    /// <returns>The last status: finished, or failed with its cause as the activity.</returns>
    public static async Task<RunStatus> TrainAsync(
        string run,
        JournalLocation journal,
        CoordinatorSetup coordinator,
        Workshop learner,
        RolloutSetup rollout,
        CancellationToken cancellation = default
    )
    {
        var warnings = new List<string>();
        var system = ActorSystem.Create(
            "strata",
            ConfigurationFactory
                .ParseString(
                    $$"""
                    akka.remote.dot-netty.tcp { hostname = "127.0.0.1", port = 0 }
                    akka.cluster.roles = [{{string.Join(", ", Roles.All)}}]
                    """
                )
                .WithFallback(RunActors.Defaults)
                .WithFallback(WriteDeadline.Set(journal.Prepare(), warnings.Add).ToConfig(createsTables: false))
        );
        warnings.ForEach(text => system.Log.Warning("{0}", text));
        try
        {
            await Cluster.Get(system).JoinAsync(Cluster.Get(system).SelfAddress, cancellation);
            return await RunActors.Start(system, run, coordinator, learner, rollout).EndAsync(cancellation);
        }
        finally
        {
            await system.Terminate();
        }
    }
}
