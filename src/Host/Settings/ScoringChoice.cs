using Strata.Actors.Stratifying;
using Strata.Model.Advantages;

namespace Strata.Host.Settings;

/// <summary>What the <c>advantage</c> settings name.</summary>
internal static class ScoringChoice
{
    public static Scoring Of(SettingSet s)
    {
        var blend = new StratifiedAdvantage(
            0, s.Choice("advantage.global-scope", ("prompt", GlobalScope.Prompt), ("batch", GlobalScope.Batch)), s.Flag("advantage.bessel"),
            s.Number("advantage.epsilon", 0, 1));
        var strata = s.Choice<IStratumKey>("advantage.strata", ("searches", new SearchCount()), ("placement", new SearchPlacement()), ("outcome", new SearchOutcome()));
        var estimatorFor = s.Choice<Func<double, IAdvantageEstimator>>("advantage.estimator",
            ("blend", alpha => blend with { Alpha = alpha }),
            ("global-baseline", _ => new MeanBaseline(Stratified: false)), ("stratified-baseline", _ => new MeanBaseline(Stratified: true)),
            ("rloo", _ => new LeaveOneOut()), ("gae", _ => new NoBaseline()));

        var (floor, bonus) = (s.Number("advantage.floor", 0, 1), s.Positive("advantage.floor-bonus", 100));
        if (floor == 0)
            return new(strata, estimatorFor);
        return strata is SearchCount && estimatorFor(0) is not NoBaseline
            ? new(strata, alpha => new ExplorationFloor(estimatorFor(alpha), floor, bonus))
            : throw s.Invalid("advantage.floor", "0, unless advantage.strata is searches and advantage.estimator is not gae");
    }
}
