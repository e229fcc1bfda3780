using Strata.Actors.Journal;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;

namespace Strata.Actors.Replaying;

/// <summary>An episode that a step was trained on.</summary>
public sealed record TrainedEpisode(Episode Episode, ScoredTrajectory Scored)
{
    public int Step => Scored.Plan.Step;

    /// <summary>Its group's place in its step.</summary>
    public int Slot => Scored.HasPlace ? Scored.Place : Scored.Trajectory.Id.Slot;

    public int Sample => Scored.Trajectory.Sample;
}

/// <summary>A run's steps, read back from its journal.</summary>
public sealed class RunHistory(JournalReader journal, IReadOnlyList<StepApplied> steps)
{
    public IReadOnlyList<StepApplied> Steps => steps;

    /// <summary>
    /// Where a recovery computed other bits than the step had, as a GPU may, and the run went on from those.
    /// </summary>
    internal IReadOnlyList<WeightsRecomputed> Recomputed { get; init; } = [];

    internal IReadOnlyList<Saved> Checkpoints { get; init; } = [];

    /// <exception cref="InvalidDataException">The journal is of a newer format.</exception>
    public static async Task<RunHistory> ReadAsync(JournalReader journal) =>
        await journal.HistoryAsync((await journal.RunAsync()).Rollback);

    public Task<List<TrainedEpisode[]>> GroupsAsync(StepApplied step) => journal.GroupsAsync(step);

    internal RunHistory UpTo(int last) =>
        new(journal, [.. steps.Take(last)])
        {
            Recomputed = [.. Recomputed.Where(other => other.Step <= last)],
            Checkpoints = [.. Checkpoints.Where(saved => saved.Step <= last)],
        };

    /// <summary>Whether the journal has these as weights of that step, first computed or recomputed.</summary>
    internal bool Vouches(int step, string sha256) =>
        step == 0
        || steps[step - 1].WeightsSha256 == sha256
        || Recomputed.Any(other => (other.Step, other.WeightsSha256) == (step, sha256))
        || Checkpoints.Any(saved => (saved.Step, saved.WeightsSha256) == (step, sha256));

    /// <summary>A database that has failed over to a replica may have lost its last events.</summary>
    internal async Task<bool> HasEpisodesOfAsync(StepApplied step)
    {
        try
        {
            await GroupsAsync(step);
            return true;
        }
        catch (InvalidDataException)
        {
            return false;
        }
    }
}
