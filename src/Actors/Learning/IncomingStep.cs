using Strata.Actors.Stratifying;
using Strata.Actors.Wire;

namespace Strata.Actors.Learning;

/// <summary>The learner's next step, as far as it has arrived.</summary>
/// <param name="source">
/// The stratifier that scores it. A restarted one may give other advantages, so the step then begins again.
/// </param>
internal sealed class IncomingStep(StepPlan plan, object source)
{
    public StepPlan Plan => plan;

    public GroupBuffer<ScoredTrajectory> Groups { get; } = new(plan.Prompts, plan.Samples);

    /// <summary>How many groups the gradient already holds.</summary>
    public int Accumulated { get; set; }

    /// <summary>Why the step cannot be trained on; null unless more than half of its episodes failed.</summary>
    public string? Failure
    {
        get
        {
            var failures = Groups
                .ToList()
                .SelectMany(group => group)
                .Select(scored => scored.Trajectory.Failure)
                .Where(failure => failure.Length > 0)
                .ToList();
            return 2 * failures.Count > plan.Prompts * plan.Samples
                ? $"{failures.Count} of the episodes of step {plan.Step} failed. The first: {failures[0]}"
                : null;
        }
    }

    public bool IsFrom(StepPlan otherPlan, object otherSource) => plan.Equals(otherPlan) && source.Equals(otherSource);

    /// <summary>The whole groups, without the trajectories that failed.</summary>
    public List<ScoredTrajectory[]> Usable() =>
        Groups.ToList().ConvertAll(group => Array.FindAll(group, scored => scored.Trajectory.Result is not null));
}
