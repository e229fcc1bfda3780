using Strata.Actors.Stratifying;
using Strata.Actors.Wire;

namespace Strata.Actors.Learning;

/// <summary>The learner's next step, as far as it has arrived.</summary>
/// <param name="source">
/// The stratifier that scores it. A restarted one may give other advantages, so the step then begins again.
/// </param>
internal sealed class IncomingStep(StepPlan plan, object source)
{
    /// <summary>Once the step is whole, with the prompts that dynamic sampling drew.</summary>
    public StepPlan Plan =>
        Groups.IsFull && Groups[plan.Prompts - 1][0].Drawn is { } drawn ? new StepPlan(plan) { Drawn = drawn } : plan;

    public GroupBuffer<ScoredTrajectory> Groups { get; } = new(plan.Prompts, plan.Samples);

    /// <summary>How many groups the gradient already holds.</summary>
    public int Accumulated { get; set; }

    public bool IsFrom(StepPlan otherPlan, object otherSource) => plan.Equals(otherPlan) && source.Equals(otherSource);

    /// <summary>The whole groups, without the trajectories that failed.</summary>
    public List<ScoredTrajectory[]> Usable() =>
        Groups.ToList().ConvertAll(group => Array.FindAll(group, scored => scored.Trajectory.Result is not null));
}
