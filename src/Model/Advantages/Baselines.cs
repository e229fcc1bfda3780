namespace Strata.Model.Advantages;

/// <summary>
/// The reward less the mean of the prompt's group or, if <paramref name="Stratified"/>, of its stratum there. Nothing
/// is divided.
/// </summary>
public sealed record MeanBaseline(bool Stratified) : IAdvantageEstimator
{
    public bool NeedsWholeBatch => false;

    public double[][] Estimate(IReadOnlyList<IReadOnlyList<Outcome>> groups) =>
        [
            .. groups.Select(group =>
            {
                var means = group.GroupBy(PeersOf).ToDictionary(peers => peers.Key, peers => Moments.Of(peers).Mean);
                return group.Select(o => o.Reward - means[PeersOf(o)]).ToArray();
            }),
        ];

    private int PeersOf(Outcome outcome) => Stratified ? outcome.Stratum : 0;
}

/// <summary>
/// RLOO (Ahmadian et al., 2024): the reward less the mean of the others in its group. A lone trajectory keeps its
/// reward, as in verl.
/// </summary>
public sealed record LeaveOneOut : IAdvantageEstimator
{
    public bool NeedsWholeBatch => false;

    public double[][] Estimate(IReadOnlyList<IReadOnlyList<Outcome>> groups) =>
        [
            .. groups.Select(group =>
                group.Select((o, at) => o.Reward - Moments.Of(group.Where((_, other) => other != at)).Mean).ToArray()
            ),
        ];
}

/// <summary>The reward itself, for a learner whose critic supplies the baseline, token by token.</summary>
public sealed record NoBaseline : IAdvantageEstimator
{
    public bool NeedsWholeBatch => false;

    public double[][] Estimate(IReadOnlyList<IReadOnlyList<Outcome>> groups) =>
        [.. groups.Select(group => group.Select(o => o.Reward).ToArray())];
}
