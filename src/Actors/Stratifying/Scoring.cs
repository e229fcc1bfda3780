using Strata.Actors.Wire;
using Strata.Model.Advantages;

namespace Strata.Actors.Stratifying;

/// <summary>How trajectories get their advantages.</summary>
/// <param name="EstimatorFor">Makes the estimator for a step's α.</param>
public sealed record Scoring(IStratumKey Strata, Func<double, IAdvantageEstimator> EstimatorFor)
{
    internal Overlong Overlong { get; init; } = Overlong.Ignored;

    /// <summary>A trajectory that failed has no part in its group's statistics.</summary>
    public ScoredTrajectory[][] Score(StepPlan plan, IReadOnlyList<IReadOnlyList<Trajectory>> groups)
    {
        var advantages = EstimatorOf(plan).Estimate([.. groups.Select(OutcomesOf)]);
        return [.. groups.Zip(advantages, (group, ofGroup) =>
            {
                var next = 0;
                double AdvantageOf(Trajectory trajectory, double estimate) =>
                    Overlong.Adjust(
                        trajectory.Credit is { HasAdvantage: true } own ? own.Advantage : estimate,
                        trajectory
                    );
                return group
                    .Select(t => new ScoredTrajectory
                    {
                        Plan = plan,
                        Trajectory = t,
                        Advantage = t.Result is null ? 0 : AdvantageOf(t, ofGroup[next++]),
                    })
                    .ToArray();
            })];
    }

    /// <summary>Whatever was added to the episode's advantage is added to each turn's.</summary>
    /// <returns>One for each turn, whether or not they differ.</returns>
    internal double[] TurnAdvantagesOf(ScoredTrajectory scored)
    {
        var trajectory = scored.Trajectory;
        if (trajectory.Credit is { TurnAdvantages.Count: > 0 } credit && !Overlong.IsMasked(trajectory))
            return [.. credit.TurnAdvantages.Select(turn => turn + (scored.Advantage - credit.Advantage))];
        return
        [
            .. trajectory
                .Segments.Where(segment => segment.Kind == SegmentKind.Generated)
                .Select(_ => scored.Advantage),
        ];
    }

    /// <summary>GN and SAN, whatever the run trains with.</summary>
    internal (double[][] Gn, double[][] San) TermsOf(IReadOnlyList<IReadOnlyList<Outcome>> groups)
    {
        var blend = BlendAt(0) ?? new StratifiedAdvantage(0);
        return (blend.Estimate(groups), (blend with { Alpha = 1 }).Estimate(groups));
    }

    /// <summary>Whether the estimator gives bare rewards, from which PPO's critic subtracts the baseline.</summary>
    internal bool HasCritic => EstimatorFor(0) is NoBaseline;

    /// <summary>
    /// Whether methods that favour deeper search can be used: strata must count searches, and there must be no critic.
    /// </summary>
    internal bool CanFavourDepth => Strata is SearchCount && !HasCritic;

    /// <summary>The recipe's, unless an operator has switched the method.</summary>
    internal IAdvantageEstimator EstimatorOf(StepPlan plan) =>
        plan.OneSided is { } switched && CanFavourDepth
            ? new OneSidedBlend(BlendAt(plan.Alpha) ?? new StratifiedAdvantage(plan.Alpha), switched.SearchCost)
            : EstimatorFor(plan.Alpha);

    /// <returns>Null unless the recipe's estimator is a blend of SAN and GN, or is built on one.</returns>
    internal StratifiedAdvantage? BlendAt(double alpha) =>
        WithoutFloor(EstimatorFor(alpha)) switch
        {
            StratifiedAdvantage blend => blend,
            OneSidedBlend oneSided => oneSided.Blend,
            _ => null,
        };

    /// <returns>Null if the step has no blend, or no advantage but 0.</returns>
    internal AdvantageSplit? SplitOf(
        StepPlan plan,
        IReadOnlyList<IReadOnlyList<Outcome>> groups,
        IEnumerable<double> advantages
    ) =>
        WithoutFloor(EstimatorOf(plan)) switch
        {
            StratifiedAdvantage blend => AdvantageSplit.Of(blend, groups, advantages),
            OneSidedBlend oneSided => AdvantageSplit.Of(oneSided.Blend, groups, advantages, oneSided.AlphaOf),
            _ => null,
        };

    public IReadOnlyList<Outcome> OutcomesOf(IEnumerable<Trajectory> group) =>
        [
            .. group
                .Where(trajectory => trajectory.Result is not null)
                .Select(t => new Outcome(t.Result.Reward, Strata.StratumOf(t))),
        ];

    private static IAdvantageEstimator WithoutFloor(IAdvantageEstimator estimator) =>
        estimator is ExplorationFloor floor ? floor.Inner : estimator;
}
