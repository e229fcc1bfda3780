using Strata.Actors.Journal;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;

namespace Strata.Actors.Replaying;

/// <summary>An episode that a step was trained on.</summary>
public sealed record TrainedEpisode(Episode Episode, ScoredTrajectory Scored)
{
    public int Step => Scored.Plan.Step;

    public int Slot => Scored.Trajectory.Id.Slot;

    public int Sample => Scored.Trajectory.Sample;
}

/// <summary>A run's steps, read back from its journal.</summary>
public sealed class RunHistory(JournalReader journal, IReadOnlyList<StepApplied> steps)
{
    public IReadOnlyList<StepApplied> Steps => steps;

    /// <exception cref="InvalidDataException">The journal is of a newer format.</exception>
    public static async Task<RunHistory> ReadAsync(JournalReader journal)
    {
        await journal.RunAsync();
        return new RunHistory(journal, await journal.StepsAsync());
    }

    public Task<List<TrainedEpisode[]>> GroupsAsync(StepApplied step) => journal.GroupsAsync(step);
}
