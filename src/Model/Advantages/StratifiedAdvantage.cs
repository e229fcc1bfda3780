namespace Strata.Model.Advantages;

/// <summary>What the global term normalises over: a prompt's group, as in GRPO, or the step's whole batch.</summary>
public enum GlobalScope
{
    Prompt,
    Batch,
}

/// <summary>Stratified GRPO. <paramref name="Alpha"/> 0 is GRPO, and 1 is SAN alone.</summary>
/// <param name="Bessel">Use the sample standard deviation, as verl does, not the population's.</param>
public sealed record StratifiedAdvantage(
    double Alpha,
    GlobalScope Scope = GlobalScope.Prompt,
    bool Bessel = false,
    double Epsilon = 1e-6
) : IAdvantageEstimator
{
    public bool NeedsWholeBatch => Scope == GlobalScope.Batch;

    public double[][] Estimate(IReadOnlyList<IReadOnlyList<Outcome>> groups)
    {
        Moments? batch = NeedsWholeBatch ? Moments.Of(groups.SelectMany(group => group), Bessel) : null;
        return [.. groups.Select(group => Blend(group, batch ?? MomentsOf(group), MomentsOf))];
    }

    /// <summary>
    /// A = α · SAN + (1 − α) · GN: a trajectory is judged partly against the peers that searched as often.
    /// </summary>
    internal double[] Blend(
        IReadOnlyList<Outcome> group,
        Moments global,
        Func<IGrouping<int, Outcome>, Moments> momentsOf
    )
    {
        var strata = group.GroupBy(o => o.Stratum).ToDictionary(stratum => stratum.Key, momentsOf);
        return
        [
            .. group.Select(o =>
                Alpha * strata[o.Stratum].Normalize(o.Reward, Epsilon)
                + (1 - Alpha) * global.Normalize(o.Reward, Epsilon)
            ),
        ];
    }

    private Moments MomentsOf(IEnumerable<Outcome> outcomes) => Moments.Of(outcomes, Bessel);
}
