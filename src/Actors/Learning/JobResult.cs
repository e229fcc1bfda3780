using Strata.Actors.Wire;

namespace Strata.Actors.Learning;

/// <summary>What the <see cref="Workshop"/> tells the learner actor when a job has ended.</summary>
internal abstract record JobResult
{
    public sealed record Checked : JobResult;

    public sealed record TeamFormed : JobResult;

    public sealed record Loaded : JobResult;

    public sealed record Accumulated : JobResult;

    /// <summary>The held weights have taken a step, unless the job was interrupted.</summary>
    public sealed record Updated : JobResult;

    /// <summary>The journal has the episodes of this step, which may therefore be journaled.</summary>
    public sealed record Confirmed(StepApplied Step) : JobResult;

    public sealed record Published(PolicyRef Policy) : JobResult;

    /// <summary>The files are written, and may be moved into place once the journal has this event.</summary>
    public sealed record Staged(Saved Change) : JobResult;

    public sealed record Committed(Saved Change) : JobResult;
}
