using Strata.Actors.Ranks;
using Strata.Actors.Wire;

namespace Strata.Actors.Learning;

/// <summary>All that the learner's decisions depend on, beside its journal.</summary>
internal sealed record LearnerState
{
    /// <summary>Null until the run has been heard from.</summary>
    public LearnerOrders? Orders { get; init; }

    /// <summary>Whether it is the last learner to have journaled its start, and so the one that may write.</summary>
    public bool IsWriter { get; init; }

    /// <summary>Whether the run has answered this very actor, which therefore has not been replaced.</summary>
    public bool IsConfirmed { get; init; }

    public bool IsStopping { get; init; }

    /// <summary>Whether <see cref="Held"/> has been compared with the journal as it now is.</summary>
    public bool IsChecked { get; init; }

    /// <summary>Whether the checkpoints have been tried for a later start than <see cref="Held"/>.</summary>
    public bool IsLoaded { get; init; }

    /// <summary>A snapshot of <see cref="PolicyFold.Held"/>.</summary>
    public HeldWeights? Held { get; init; }

    public TeamCondition Team { get; init; }

    /// <summary>What the run is told to sample with. During an update, that is still the version before it.</summary>
    public PolicyRef? Published { get; init; }

    /// <inheritdoc cref="Workshop.NeedsDownload"/>
    public bool NeedsDownload { get; init; }

    /// <summary>The version that this actor has written to <c>model/</c>.</summary>
    public int? Exported { get; init; }

    /// <summary>The step of the newest usable checkpoint, or 0.</summary>
    public int NewestOnDisk { get; init; }

    public IncomingStep? Incoming { get; init; }

    /// <param name="outcome">A <see cref="JobResult"/>, or an event that the journal has accepted.</param>
    public LearnerState After(object outcome) =>
        outcome switch
        {
            JobResult.Checked => this with { IsChecked = true },
            JobResult.Loaded => this with { IsLoaded = true },
            JobResult.Published(var policy) => this with { Published = policy },
            JobResult.Committed({ Model: true } change) => this with { Exported = change.Step },
            StepApplied => this with { Incoming = null },
            RolledBack => new LearnerState { Orders = Orders },
            _ => this,
        };
}
