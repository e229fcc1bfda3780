namespace Strata.Model.Advantages;

/// <summary>
/// Adds a bonus for searching more than the group does, while few of the step's episodes are in its deepest stratum. It
/// keeps deep searching alive until the model is good at it. This is not from the paper. A stratum must be a number of
/// searches.
/// </summary>
/// <param name="Floor">The deepest stratum's share at which the bonus has faded to nothing.</param>
/// <param name="Bonus">The most that one more search adds to an advantage.</param>
public sealed record ExplorationFloor(IAdvantageEstimator Inner, double Floor = 0.2, double Bonus = 0.5)
    : IAdvantageEstimator
{
    public bool NeedsWholeBatch => true;

    public double[][] Estimate(IReadOnlyList<IReadOnlyList<Outcome>> groups)
    {
        var strata = groups.SelectMany(group => group).Select(o => o.Stratum).ToList();
        var deepest = strata.DefaultIfEmpty().Max();
        var bonus = Bonus * Math.Max(0, 1 - strata.Count(stratum => stratum == deepest) / (Floor * strata.Count));
        return [.. groups.Zip(Inner.Estimate(groups), (group, advantages) =>
            {
                var usual = group.Select(o => o.Stratum).DefaultIfEmpty().Average();
                return group.Zip(advantages, (o, advantage) => advantage + bonus * (o.Stratum - usual)).ToArray();
            })];
    }
}
