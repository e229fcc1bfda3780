using Strata.Model.Generation;

namespace Strata.Model.Learning;

/// <summary>
/// A trajectory with no advantage adds only its KL and entropy terms to the gradient, and costs as much as any other.
/// So only a share of them are trained, each weighted by the inverse of that share, and the expected gradient is the
/// full one.
/// </summary>
/// <param name="Share">The chance that each has of being trained; 0 leaves them all out.</param>
internal sealed record ZeroAdvantageSample(double Share, ulong Seed)
{
    /// <summary>
    /// A systematic sample: evenly spaced, from a random start. So its size hardly varies, and the choice for a group
    /// does not depend on the groups after it.
    /// </summary>
    public IEnumerable<List<Example>> Weigh(IEnumerable<List<Example>> groups)
    {
        var position = Seeds.Uniform(Seed, 0);
        Example Weighed(Example example)
        {
            if (example.Advantage != 0 || Share == 1)
                return example;
            position += Share;
            if (position < 1)
                return example with { Weight = 0 };
            position -= 1;
            return example with { Weight = 1 / Share };
        }

        foreach (var group in groups)
            yield return group.ConvertAll(Weighed);
    }
}
