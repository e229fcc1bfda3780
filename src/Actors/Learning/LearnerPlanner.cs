using Strata.Actors.Journal;
using Strata.Actors.Ranks;
using Strata.Actors.Wire;

namespace Strata.Actors.Learning;

/// <summary>What a learner should do next.</summary>
internal enum Duty
{
    Rest,
    TakeOver,
    Inspect,
    JournalRollback,
    JournalUpdate,
    Regroup,
    Load,
    Recompute,
    JournalOtherBits,
    Publish,
    SaveCheckpoint,
    RemoveAbandonedCheckpoints,
    Export,
    Anticipate,
    Update,
}

/// <summary>All that the learner's decisions depend on, beside its journal.</summary>
internal sealed record LearnerState
{
    /// <summary>Null until the run has been heard from.</summary>
    public LearnerOrders? Orders { get; init; }

    /// <summary>Whether it is the last learner to have started.</summary>
    public bool IsWriter { get; init; }

    /// <summary>Whether the run has answered this very actor, which therefore has not been replaced.</summary>
    public bool IsConfirmed { get; init; }

    public bool IsStopping { get; init; }

    /// <summary>Whether <see cref="Held"/> has been compared with the journal as it now is.</summary>
    public bool IsInspected { get; init; }

    /// <summary>Whether the checkpoints have been tried for a later start than <see cref="Held"/>.</summary>
    public bool IsLoaded { get; init; }

    public HeldWeights? Held { get; init; }

    public TeamCondition Team { get; init; }

    public PolicyRef? Published { get; init; }

    /// <summary>Whether some node must fetch the weights.</summary>
    public bool NeedsDownload { get; init; }

    public int? Exported { get; init; }

    public int NewestOnDisk { get; init; }

    public IncomingStep? Incoming { get; init; }
}

/// <summary>The learner's decisions.</summary>
internal sealed class LearnerPlanner(int checkpointEvery)
{
    /// <summary>The most recomputation that a second crash should cost.</summary>
    private static readonly TimeSpan UnsavedRecomputing = TimeSpan.FromMinutes(10);

    public Duty Next(LearnerState state, LearnerEvents history)
    {
        if (!state.IsWriter)
            return state.IsConfirmed && !state.IsStopping ? Duty.TakeOver : Duty.Rest;
        if (state.Orders?.Rollback?.Branch > history.Branch)
            return Duty.JournalRollback;
        if (!state.IsInspected)
            return Duty.Inspect;
        if (state.Held?.Version > history.Steps.Count)
            return Duty.JournalUpdate;
        if (state.Orders is null && !state.IsStopping)
            return Duty.Rest;
        if (!state.IsStopping && IsRegroupingDue(state))
            return Duty.Regroup;
        return state.Held?.Version == history.Steps.Count ? WhenCurrent(state, history) : WhenBehind(state);
    }

    /// <summary>
    /// A new team starts from a checkpoint, so one that works is given up only when nothing is unsaved.
    /// </summary>
    private static bool IsRegroupingDue(LearnerState state) =>
        state.Team != TeamCondition.Good && state.Held is null or { IsSaved: true };

    private static bool IsPublished(LearnerState state, HeldWeights held) =>
        (state.Published?.Version, state.Published?.Sha256) == (held.Version, held.Sha256)
        && (!state.NeedsDownload || state.Published!.Trained is not null);

    private Duty WhenBehind(LearnerState state)
    {
        if (!state.IsLoaded && !state.IsStopping)
            return Duty.Load;
        if (IsCheckpointDue(state))
            return Duty.SaveCheckpoint;
        return state.IsStopping ? Duty.Rest : Duty.Recompute;
    }

    private Duty WhenCurrent(LearnerState state, LearnerEvents history)
    {
        var held = state.Held!;
        if (held.Version > 0 && held.Sha256 != history.WeightsSha256)
            return Duty.JournalOtherBits;
        if (!state.IsStopping && !IsPublished(state, held))
            return Duty.Publish;

        // What a rollback has left behind goes only once there is a checkpoint to take its place.
        var hasAbandoned = history.EndsInRollback && state.NewestOnDisk > held.Version;
        if (IsCheckpointDue(state) || (!held.IsSaved && (held.HasOtherBits || hasAbandoned)))
            return Duty.SaveCheckpoint;
        if (hasAbandoned)
            return Duty.RemoveAbandonedCheckpoints;
        if (state.IsStopping)
            return Duty.Rest;
        if (
            state.Orders is { HasExport: true } orders
            && orders.Export == held.Version
            && state.Exported != held.Version
        )
            return Duty.Export;
        return state.Incoming switch
        {
            { Groups.IsFull: true } => Duty.Update,
            { } begun when begun.Groups.WholeInOrder > begun.Anticipated => Duty.Anticipate,
            _ => Duty.Rest,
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
