using Strata.Model.Advantages;

namespace Strata.Host.Lab.Tabular;

// Remedies that win on the table but not on the transformer, and so are no options of train.

/// <summary>
/// The blend, with each stratum's moments drawn towards those of the same stratum in the whole batch, so that a stratum
/// of one has a signal.
/// </summary>
/// <param name="Weight">How many trajectories the batch's moments count for.</param>
internal sealed record ShrunkStrata(double Alpha, double Weight = 2) : IAdvantageEstimator
{
    public bool NeedsWholeBatch => true;

    public double[][] Estimate(IReadOnlyList<IReadOnlyList<Outcome>> groups)
    {
        var batch = groups
            .SelectMany(group => group)
            .GroupBy(o => o.Stratum)
            .ToDictionary(stratum => stratum.Key, stratum => Moments.Of(stratum));
        var blend = new StratifiedAdvantage(Alpha);
        return
        [
            .. groups.Select(group =>
                blend.Blend(group, Moments.Of(group), stratum => Shrink([.. stratum], batch[stratum.Key]))
            ),
        ];
    }

    private Moments Shrink(Outcome[] stratum, Moments prior)
    {
        var own = Moments.Of(stratum);
        var pull = Weight / (Weight + stratum.Length);
        return new Moments(
            double.Lerp(own.Mean, prior.Mean, pull),
            Math.Sqrt(double.Lerp(Math.Pow(own.Deviation, 2), Math.Pow(prior.Deviation, 2), pull))
        );
    }
}

/// <summary>
/// SAN alone in a step whose deeper strata earn less than their groups, so that they are not given up; GRPO once they
/// earn more.
/// </summary>
internal sealed record AdaptiveAlpha : IAdvantageEstimator
{
    public bool NeedsWholeBatch => true;

    public double[][] Estimate(IReadOnlyList<IReadOnlyList<Outcome>> groups)
    {
        var global = new StratifiedAdvantage(0).Estimate(groups);
        var pullDeeper = groups
            .Zip(global)
            .Sum(group => group.First.Zip(group.Second).Sum(each => each.First.Stratum * each.Second));
        return pullDeeper >= 0 ? global : new StratifiedAdvantage(1).Estimate(groups);
    }
}
