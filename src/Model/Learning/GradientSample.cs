using Strata.Model.Generation;

namespace Strata.Model.Learning;

/// <summary>
/// The KL and entropy terms are a small part of the gradient, and a large part of its cost. So they are computed for a
/// share of the trajectories, each weighted by the inverse of that share, and the expected gradient is the full one.
/// </summary>
/// <param name="ZeroAdvantageShare">
/// The chance that a trajectory with no advantage, which has only those terms, is trained; 0 leaves them all out.
/// </param>
/// <param name="KlShare">
/// The chance that any other gets its KL term, which takes a pass of the reference policy.
/// </param>
internal sealed record GradientSample(double ZeroAdvantageShare, double KlShare, ulong Seed)
{
    public IEnumerable<List<Example>> Weigh(IEnumerable<List<Example>> groups)
    {
        var withoutAdvantage = new Systematic(ZeroAdvantageShare, Seeds.Uniform(Seed, 0));
        var withAdvantage = new Systematic(KlShare, Seeds.Uniform(Seed, 1));

        Example Weighed(Example example) =>
            example.Weight == 0 ? example
            : !example.HasAdvantage ? example with { Weight = withoutAdvantage.NextWeight() }
            : example with { KlWeight = withAdvantage.NextWeight() };
        foreach (var group in groups)
            yield return group.ConvertAll(Weighed);
    }

    /// <summary>
    /// Picks evenly spaced members, from a random start. So a sample's size hardly varies, and the choice for a group
    /// does not depend on the groups after it.
    /// </summary>
    private sealed class Systematic(double share, double position)
    {
        public double NextWeight()
        {
            position += share;
            if (position < 1)
                return 0;
            position -= 1;
            return 1 / share;
        }
    }
}
