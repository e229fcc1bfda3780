using Strata.Actors.Wire;
using Strata.Model.Advantages;

namespace Strata.Actors.Stratifying;

/// <summary>How trajectories get their advantages.</summary>
/// <param name="EstimatorFor">Makes the estimator for a step's α.</param>
public sealed record Scoring(IStratumKey Strata, Func<double, IAdvantageEstimator> EstimatorFor)
{
    /// <summary>A trajectory that failed has no part in its group's statistics.</summary>
    public ScoredTrajectory[][] Score(StepPlan plan, IReadOnlyList<IReadOnlyList<Trajectory>> groups)
    {
        var advantages = EstimatorFor(plan.Alpha).Estimate([.. groups.Select(OutcomesOf)]);
        return [.. groups.Zip(advantages, (group, ofGroup) =>
            {
                var next = 0;
                return group
                    .Select(t => new ScoredTrajectory
                    {
                        Plan = plan,
                        Trajectory = t,
                        Advantage = t.Result is null ? 0 : ofGroup[next++],
                    })
                    .ToArray();
            })];
    }

    /// <returns>Null unless the estimator is a blend of SAN and GN, with or without a floor.</returns>
    internal StratifiedAdvantage? BlendAt(double alpha) =>
        EstimatorFor(alpha) switch
        {
            StratifiedAdvantage blend => blend,
            ExplorationFloor { Inner: StratifiedAdvantage blend } => blend,
            _ => null,
        };

    public IReadOnlyList<Outcome> OutcomesOf(IEnumerable<Trajectory> group) =>
        [
            .. group
                .Where(trajectory => trajectory.Result is not null)
                .Select(t => new Outcome(t.Result.Reward, Strata.StratumOf(t))),
        ];
}
