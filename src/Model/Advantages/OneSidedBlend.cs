namespace Strata.Model.Advantages;

/// <summary>
/// The estimator of <c>--method recommended</c>. It is not from the paper. A deep search that fails may only lack
/// skill, while one that succeeds is proof. So a group in which searching more earned more is judged by GN alone, and
/// any other by the blend, which at a high α says little against depth. A stratum must be a number of searches.
/// </summary>
/// <param name="SearchCost">
/// What each further search costs a rewarded trajectory. Without it, luck alone would make needless searches grow.
/// </param>
internal sealed record OneSidedBlend(StratifiedAdvantage Blend, double SearchCost) : IAdvantageEstimator
{
    public const double RecommendedAlpha = 0.95;
    public const double RecommendedSearchCost = 0.5;

    public bool NeedsWholeBatch => Blend.NeedsWholeBatch;

    /// <summary>Whether reward and searches have a covariance above 0.</summary>
    public static bool FavoursDepth(IReadOnlyList<Outcome> group)
    {
        // With no division, level rewards or level searches give exactly 0.
        var searches = group.Sum(o => o.Stratum);
        return group.Sum(o => (group.Count * o.Stratum - searches) * (o.Reward - group[0].Reward)) > 0;
    }

    public double AlphaOf(IReadOnlyList<Outcome> group) => FavoursDepth(group) ? 0 : Blend.Alpha;

    public double[][] Estimate(IReadOnlyList<IReadOnlyList<Outcome>> groups)
    {
        var blended = Blend.Estimate(groups);
        var global = (Blend with { Alpha = 0 }).Estimate(groups);
        return [.. groups.Select((group, at) => LessCost(group, FavoursDepth(group) ? global[at] : blended[at]))];
    }

    /// <summary>A failure pays nothing, so the cost never teaches giving up.</summary>
    private static double SuccessOf(Outcome outcome) => Math.Clamp(outcome.Reward, 0, 1);

    private double[] LessCost(IReadOnlyList<Outcome> group, double[] advantages)
    {
        var rewarded = group.Where(o => SuccessOf(o) > 0).ToList();
        if (rewarded.DistinctBy(o => o.Stratum).Count() < 2)
            return advantages;
        var usual = rewarded.Sum(o => SuccessOf(o) * o.Stratum) / rewarded.Sum(SuccessOf);
        return
        [
            .. group.Zip(advantages, (o, advantage) => advantage - SearchCost * SuccessOf(o) * (o.Stratum - usual)),
        ];
    }
}
