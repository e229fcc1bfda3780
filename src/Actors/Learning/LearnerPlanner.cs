using Strata.Actors.Journal;
using Strata.Actors.Ranks;

namespace Strata.Actors.Learning;

/// <summary>What a learner should do next.</summary>
internal enum LearnerJob
{
    None,
    JournalStart,
    CheckAgainstJournal,
    JournalRollback,
    JournalUpdate,
    FormTeam,
    Load,
    Recompute,
    JournalOtherBits,
    Publish,
    SaveCheckpoint,
    RemoveAbandonedCheckpoints,
    Export,
    AccumulateGradient,
    Update,
}

/// <summary>
/// The learner's decisions. In order of urgency: become the journal's writer, bring the journal and the weights to the
/// same step, publish the weights, save them, and learn from the next step.
/// </summary>
internal sealed class LearnerPlanner(int checkpointEvery)
{
    /// <summary>A long recovery saves this often, so that a second crash does not start it over.</summary>
    private static readonly TimeSpan UnsavedRecomputing = TimeSpan.FromMinutes(10);

    public LearnerJob Next(LearnerState state, LearnerEvents history)
    {
        if (!state.IsWriter)
            return state.IsConfirmed && !state.IsStopping ? LearnerJob.JournalStart : LearnerJob.None;
        if (state.Orders?.Rollback?.Branch > history.Branch)
            return LearnerJob.JournalRollback;
        if (!state.IsChecked)
            return LearnerJob.CheckAgainstJournal;
        if (state.Held?.Version > history.Steps.Count)
            return LearnerJob.JournalUpdate;
        if (state.Orders is null && !state.IsStopping)
            return LearnerJob.None;
        if (!state.IsStopping && NeedsNewTeam(state))
            return LearnerJob.FormTeam;
        return state.Held?.Version == history.Steps.Count ? WhenCurrent(state, history) : WhenBehind(state);
    }

    /// <summary>
    /// A new team must start from a checkpoint, so a team that still works is replaced only once its weights are saved.
    /// </summary>
    private static bool NeedsNewTeam(LearnerState state) =>
        state.Team != TeamCondition.Good && state.Held is null or { IsSaved: true };

    private static bool IsPublished(LearnerState state, HeldWeights held) =>
        (state.Published?.Version, state.Published?.Sha256) == (held.Version, held.Sha256)
        && (!state.NeedsDownload || state.Published!.Trained is not null);

    private LearnerJob WhenBehind(LearnerState state)
    {
        if (!state.IsLoaded && !state.IsStopping)
            return LearnerJob.Load;
        if (IsCheckpointDue(state))
            return LearnerJob.SaveCheckpoint;
        return state.IsStopping ? LearnerJob.None : LearnerJob.Recompute;
    }

    private LearnerJob WhenCurrent(LearnerState state, LearnerEvents history)
    {
        var held = state.Held!;
        if (held.Version > 0 && held.Sha256 != history.WeightsSha256)
            return LearnerJob.JournalOtherBits;
        if (!state.IsStopping && !IsPublished(state, held))
            return LearnerJob.Publish;

        // Checkpoints from after a rollback's step are removed only once that step has a checkpoint of its own.
        var hasAbandoned = history.EndsInRollback && state.NewestOnDisk > held.Version;
        if (IsCheckpointDue(state) || (!held.IsSaved && (held.HasOtherBits || hasAbandoned)))
            return LearnerJob.SaveCheckpoint;
        if (hasAbandoned)
            return LearnerJob.RemoveAbandonedCheckpoints;
        if (state.IsStopping)
            return LearnerJob.None;
        if (
            state.Orders is { HasExport: true } orders
            && orders.Export == held.Version
            && state.Exported != held.Version
        )
            return LearnerJob.Export;
        return state.Incoming switch
        {
            { Groups.IsFull: true } => LearnerJob.Update,
            { } begun when begun.Groups.WholeInOrder > begun.Accumulated => LearnerJob.AccumulateGradient,
            _ => LearnerJob.None,
        };
    }

    private bool IsCheckpointDue(LearnerState state)
    {
        if (state.Held is not { IsSaved: false } held)
            return false;
        var isOrdered = state.Orders?.Checkpoint is { } step && held.Checkpointed < step && step <= held.Version;
        return state.IsStopping
            || state.Team == TeamCondition.Shrinking
            || isOrdered
            || held.Version % checkpointEvery == 0
            || held.Recomputing >= UnsavedRecomputing;
    }
}
