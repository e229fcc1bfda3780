using Strata.Actors.Journal;
using Strata.Actors.Wire;

namespace Strata.Actors.Learning;

/// <summary>What a learner has on its device.</summary>
/// <param name="Step">The event of the last step that they have taken; null for the initial model.</param>
/// <param name="Checkpointed">The newest checkpoint that they are known to follow from, or 0.</param>
internal sealed record HeldWeights(StepApplied? Step, string Sha256, int Checkpointed)
{
    /// <summary>The serial of the writer that made <see cref="Step"/> here; null if the step was read.</summary>
    public long? Author { get; init; }

    /// <summary>Time spent on computing journaled steps again, since the last checkpoint.</summary>
    public TimeSpan Recomputing { get; init; }

    public int Version => Step?.Plan.Step ?? 0;

    public bool IsSaved => Checkpointed == Version;

    public bool HasOtherBits => Step is not null && Step.WeightsSha256 != Sha256;

    /// <summary>Whether they stand for one of these steps, with whatever bits.</summary>
    public bool AreOf(IReadOnlyList<StepApplied> steps) =>
        Step is null || (Version <= steps.Count && steps[Version - 1].Equals(Step));

    /// <summary>Whether they are this writer's own update, which the journal has yet to accept.</summary>
    public bool AreNextIn(LearnerEvents history) =>
        Author == history.Writer.Serial && Version == history.Steps.Count + 1 && Step!.Plan.Branch == history.Branch;
}
