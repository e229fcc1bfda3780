using Strata.Model.Advantages;

namespace Strata.Tests.Model;

public class AdvantageSplitTests
{
    /// <summary>GN is ±1 for all four. SAN is ±1 in the first stratum, and 0 for the two that are alone.</summary>
    private static readonly Outcome[][] Groups =
    [
        [new(1, 1), new(0, 1), new(1, 2), new(0, 3)],
    ];

    [Theory]
    [InlineData(0, 0)]
    [InlineData(0.6, 1.2 / 2.8)]
    [InlineData(1, 1)]
    public void The_shares_are_those_worked_out_by_hand(double alpha, double san)
    {
        var blend = new StratifiedAdvantage(alpha, Epsilon: 0);
        var split = AdvantageSplit.Of(blend, Groups, blend.Estimate(Groups)[0])!.Value;
        Assert.Equal(san, split.San, 1e-12);
        Assert.Equal(1 - san, split.Gn, 1e-12);
        Assert.Equal(0.5, AdvantageSplit.SilentShare(Groups));
    }

    [Fact]
    public void A_bonus_takes_its_own_share_and_level_rewards_have_none()
    {
        var blend = new StratifiedAdvantage(Alpha: 1, Epsilon: 0);
        Assert.Equal(new AdvantageSplit(San: 0.5, Gn: 0), AdvantageSplit.Of(blend, Groups, [1, -1, 1, -1]));
        Assert.Null(
            AdvantageSplit.Of(
                blend,
                [
                    [new(1, 1), new(1, 1)],
                ],
                [0, 0]
            )
        );
    }
}
