namespace Strata.Model.Advantages;

/// <summary>
/// Theorem 1: a group's reward variance is that between its strata, which stratifying removes, plus that within them.
/// </summary>
public readonly record struct VarianceSplit(double Between, double Within)
{
    public static VarianceSplit Of(IReadOnlyList<Outcome> group)
    {
        var mean = Moments.Of(group).Mean;
        var strata = group
            .GroupBy(o => o.Stratum)
            .Select(s => (Share: (double)s.Count() / group.Count, Moments: Moments.Of(s)))
            .ToList();
        return new VarianceSplit(
            strata.Sum(s => s.Share * Math.Pow(s.Moments.Mean - mean, 2)),
            strata.Sum(s => s.Share * Math.Pow(s.Moments.Deviation, 2))
        );
    }
}
