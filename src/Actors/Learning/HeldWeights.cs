using Strata.Actors.Wire;

namespace Strata.Actors.Learning;

/// <summary>Which weights a learner has on its devices. <see cref="PolicyFold"/> alone keeps this up to date.</summary>
/// <param name="Version">How many steps they have taken.</param>
/// <param name="Checkpointed">The newest checkpoint that they are known to follow from, or 0.</param>
internal sealed record HeldWeights(int Version, string Sha256, int Checkpointed)
{
    /// <summary>The event of their last step; null for the initial model, or if no journal is at hand.</summary>
    public StepApplied? Step { get; init; }

    /// <summary>The serial of the learner that took that step here; null if it came from the journal.</summary>
    public long? Author { get; init; }

    /// <summary>Whether generators have been given them, which happens only once the journal has their hash.</summary>
    public bool IsPublished { get; init; }

    /// <summary>Time spent on computing journaled steps again, since the last checkpoint.</summary>
    public TimeSpan Recomputing { get; init; }

    public bool IsSaved => Checkpointed == Version;

    /// <summary>Whether recomputing gave another hash than the journaled step has, as it may on a GPU.</summary>
    public bool HasOtherBits => Step is not null && Step.WeightsSha256 != Sha256;

    /// <summary>Whether they are the initial model or the result of one of these steps, with whatever bits.</summary>
    public bool AreOf(IReadOnlyList<StepApplied> steps) =>
        Version == 0 || (Version <= steps.Count && steps[Version - 1].Equals(Step));

    /// <summary>Whether they are that learner's own next step, which the journal has yet to accept.</summary>
    public bool AreNextAfter(IReadOnlyList<StepApplied> steps, int branch, long writer) =>
        Author == writer && Version == steps.Count + 1 && Step!.Plan.Branch == branch;
}
