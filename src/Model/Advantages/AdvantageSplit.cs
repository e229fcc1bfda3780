namespace Strata.Model.Advantages;

/// <summary>
/// Where a step's push comes from. Each trajectory's gradient is scaled by its advantage, so a term's share of the
/// summed absolute advantages stands for its share of the gradient. The gradient would take a backward pass a term.
/// </summary>
/// <param name="San">The share of α · SAN.</param>
/// <param name="Gn">The share of (1 − α) · GN. Whatever the two leave is an exploration bonus's.</param>
internal readonly record struct AdvantageSplit(double San, double Gn)
{
    /// <param name="advantages">Those that were trained on, group after group.</param>
    /// <returns>Null if nothing pushes at all.</returns>
    public static AdvantageSplit? Of(
        StratifiedAdvantage blend,
        IReadOnlyList<IReadOnlyList<Outcome>> groups,
        IEnumerable<double> advantages
    )
    {
        List<double> Term(double alpha, double weight) =>
            [
                .. (blend with { Alpha = alpha })
                    .Estimate(groups)
                    .SelectMany(group => group)
                    .Select(value => weight * value),
            ];
        var san = Term(alpha: 1, weight: blend.Alpha);
        var gn = Term(alpha: 0, weight: 1 - blend.Alpha);
        var bonus = advantages.Select((advantage, at) => advantage - (san[at] + gn[at]));

        var total = san.Concat(gn).Concat(bonus).Sum(Math.Abs);
        return total > 0 ? new AdvantageSplit(san.Sum(Math.Abs) / total, gn.Sum(Math.Abs) / total) : null;
    }

    /// <summary>The share of trajectories with a SAN of 0: alone in their stratum, or level with all of it.</summary>
    public static double SilentShare(IReadOnlyList<IReadOnlyList<Outcome>> groups) =>
        (double)
            groups
                .SelectMany(group => group.GroupBy(outcome => outcome.Stratum))
                .Where(stratum => Moments.Of(stratum).Deviation == 0)
                .Sum(stratum => stratum.Count()) / groups.Sum(group => group.Count);
}
