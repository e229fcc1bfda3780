using Strata.Model.Advantages;

namespace Strata.Tests.Model;

public class OneSidedBlendTests
{
    private static readonly OneSidedBlend Recommended = new(
        new StratifiedAdvantage(OneSidedBlend.RecommendedAlpha),
        OneSidedBlend.RecommendedSearchCost
    );

    /// <summary>Worked by hand. One success in four has a GN of √3, and each failure one of −1/√3.</summary>
    [Fact]
    public void A_deep_success_counts_in_full_and_a_shallow_one_for_a_twentieth()
    {
        AssertNear([1.7321, -0.5774, -0.5774, -0.5774], Estimate(new(1, 3), new(0, 1), new(0, 1), new(0, 1)));
        AssertNear([0.0866, -0.0289, -0.0289, -0.0289], Estimate(new(1, 1), new(0, 3), new(0, 3), new(0, 3)));
    }

    [Fact]
    public void Of_equal_successes_the_shorter_is_preferred_and_failures_pay_nothing()
    {
        AssertNear([0.25, 0.25, -0.25, -0.25], Estimate(new(1, 1), new(1, 1), new(1, 2), new(1, 2)));
        AssertNear([0.025, -0.025], Estimate(new(0.1, 1), new(0.1, 2)));
        AssertNear([0.25, -0.25], Estimate(new(100, 1), new(100, 2)));
        Assert.Equal([0, 0, 0], Estimate(new(0, 1), new(0, 2), new(0, 4)));
        Assert.Equal([0, 0], Estimate(new(-1, 1), new(-1, 2)));
    }

    /// <summary>The learner skips only an advantage that is exactly 0.</summary>
    [Fact]
    public void A_level_group_has_no_advantage_even_by_rounding()
    {
        Assert.Equal([0, 0, 0], Estimate(new(0.1, 3), new(0.1, 3), new(0.1, 3)));
        Assert.False(OneSidedBlend.FavoursDepth([new(0.1, 1), new(0.1, 2), new(0.1, 4)]));
        Assert.Empty(Estimate());
    }

    [Fact]
    public void It_is_GRPO_just_where_deeper_trajectories_earn_more_pair_by_pair()
    {
        var random = new Random(16);
        var free = Recommended with { SearchCost = 0 };
        for (var round = 0; round < 300; round++)
        {
            Outcome[] group =
            [
                .. Enumerable.Range(0, 8).Select(_ => new Outcome(random.Next(5) / 4.0, random.Next(4))),
            ];
            var concord = group.Sum(a => group.Sum(b => (a.Reward - b.Reward) * (a.Stratum - b.Stratum)));
            var plain = new StratifiedAdvantage(concord > 0 ? 0 : OneSidedBlend.RecommendedAlpha);
            Assert.Equal(plain.Estimate([group]), free.Estimate([group]));
            Assert.Equal(0, Estimate(group).Sum(), 1e-9);
        }
    }

    /// <summary>
    /// Over all 256 outcomes of a group whose successes have nothing to do with searching. The documented limit.
    /// </summary>
    [Theory]
    [InlineData(0.8, -1)]
    [InlineData(1.0, -1)]
    [InlineData(0.5, 1)]
    public void A_search_that_changes_nothing_is_pushed_out_once_the_question_is_mostly_solved(double solved, int sign)
    {
        for (var deep = 1; deep < 8; deep++)
        {
            var push = 0.0;
            for (var bits = 0; bits < 256; bits++)
            {
                Outcome[] group =
                [
                    .. Enumerable.Range(0, 8).Select(at => new Outcome(bits >> at & 1, at < deep ? 2 : 1)),
                ];
                var chance = group.Aggregate(1.0, (product, o) => product * (o.Reward > 0 ? solved : 1 - solved));
                push += chance * Estimate(group).Take(deep).Sum();
            }
            Assert.Equal(sign, Math.Sign(push));
        }
    }

    private static double[] Estimate(params Outcome[] group) => Recommended.Estimate([group])[0];

    private static void AssertNear(double[] expected, double[] actual) =>
        Assert.Equal(expected, actual, (a, b) => Math.Abs(a - b) < 1e-4);
}
