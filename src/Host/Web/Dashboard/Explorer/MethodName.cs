using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Model.Advantages;

namespace Strata.Host.Web.Dashboard.Explorer;

/// <summary>Says how a step's advantages are made. An operator may change that in mid-run.</summary>
/// <param name="function">The run's <c>advantage.function</c>; empty if it has none.</param>
internal sealed class MethodName(Scoring scoring, string function)
{
    public string Of(StepPlan plan) =>
        (function.Length > 0 ? $"advantages by {Path.GetFileName(function)}" : Of(scoring.EstimatorOf(plan)))
        + (plan.MaxDraws > 0 ? ", with dynamic sampling" : "");

    private static string Of(IAdvantageEstimator estimator) =>
        estimator switch
        {
            StratifiedAdvantage { Alpha: 0 } => "GRPO",
            StratifiedAdvantage blend => $"Stratified GRPO, α {blend.Alpha:0.###}",
            OneSidedBlend oneSided => $"the recommended method, α {oneSided.Blend.Alpha:0.###}",
            ExplorationFloor floor => $"{Of(floor.Inner)}, with an exploration floor",
            MeanBaseline baseline => baseline.Stratified ? "a stratified baseline" : "a global baseline",
            LeaveOneOut => "RLOO",
            NoBaseline => "PPO with a critic",
            _ => estimator.GetType().Name,
        };
}
