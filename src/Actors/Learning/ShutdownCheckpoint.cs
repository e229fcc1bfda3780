using System.Diagnostics;
using Akka.Actor;
using Strata.Actors.Plumbing;

namespace Strata.Actors.Learning;

/// <summary>Has a learner write a checkpoint before its process shuts down, or turns to another run.</summary>
internal static class ShutdownCheckpoint
{
    /// <summary>A learner that stays idle for this long without answering cannot reach the journal.</summary>
    private static readonly TimeSpan IdlePatience = TimeSpan.FromSeconds(8);

    public static bool IsNeeded(Workshop workshop) =>
        !workshop.Stop.Answered.IsCompleted && (workshop.IsBusy || workshop.Held is { IsSaved: false });

    /// <summary>Asks the learner actor that has this workshop, if there is one, and waits for it.</summary>
    public static async Task AskAsync(Workshop workshop, CancellationToken cancellation)
    {
        workshop.Stop.Close();
        // The active learner needs every rank for its checkpoint, and lets this node go once it has one.
        while (workshop.Team.IsFollowing && !cancellation.IsCancellationRequested)
            await Task.Delay(50, CancellationToken.None);
        var idle = Stopwatch.StartNew();
        while (IsNeeded(workshop) && idle.Elapsed < IdlePatience && !cancellation.IsCancellationRequested)
        {
            if (workshop.IsBusy)
                idle.Restart();
            await Task.Delay(50, CancellationToken.None);
        }
    }

    /// <summary>For a learner whose cluster has gone: the same actor, with no peers.</summary>
    /// <param name="system">A local one that has the run's journal.</param>
    public static async Task AloneAsync(
        ActorSystem system,
        string run,
        Workshop workshop,
        CancellationToken cancellation
    )
    {
        workshop.Stop.Close();
        system.ActorOf(Singleton.Restarting("learner", Props.Create<LearnerActor>(run, workshop, Singletons.Nobody)));
        await AskAsync(workshop, cancellation);
        if (IsNeeded(workshop) && !cancellation.IsCancellationRequested)
            await workshop.InTurn(workshop.Files.TryCheckpointWithoutJournal).WaitAsync(cancellation);
    }
}
