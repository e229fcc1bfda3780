using Strata.Host.Lab.Tabular;
using Strata.Model.Advantages;
using Strata.Search.Demo;

namespace Strata.Tests.Host;

public class TabularTests
{
    private static readonly WorldDials Dials = new()
    {
        Shortcut = 0.3,
        Skill = 0.6,
        StopEarly = 0.4,
        Noise = 0.1,
        Hops = [2],
    };

    [Fact]
    public void The_paths_are_a_distribution_whose_reward_is_the_one_worked_by_hand()
    {
        var policy = new TablePolicy(Dials);
        Assert.All(TablePolicy.Paths, paths => Assert.Equal(1, paths.Sum(policy.Probability), 1e-12));
        Assert.Equal(0.95 * (0.4 * 0.3 * 0.9 + 0.6 * 0.6 * 0.9 * 0.9), policy.ExpectedReward(Dials), 1e-12);
    }

    [Fact]
    public void Rloo_samples_the_true_gradient_of_the_expected_reward()
    {
        var dials = Dials with { Shortcut = 1, Noise = 0 };
        var sampled = TableTraining.Gradient(
            new TablePolicy(dials),
            new LeaveOneOut(),
            [.. Enumerable.Repeat(new TableQuestion(2, true, 0), 20_000)],
            4,
            new Random(1)
        );
        Assert.Equal(
            sampled.Select(
                (_, logit) =>
                {
                    var moved = new TablePolicy(dials);
                    moved.Logits[logit] += 1e-6;
                    return (moved.ExpectedReward(dials) - new TablePolicy(dials).ExpectedReward(dials)) / 1e-6;
                }
            ),
            sampled,
            (a, b) => Math.Abs(a - b) < 0.004
        );
    }

    [Fact]
    public void Theorem_3_is_exact_for_true_moments_and_is_the_limit_of_san_but_not_of_grpo()
    {
        Assert.True(TheoremThree.Error(group: null) < 1e-8);
        Assert.True(TheoremThree.Error(4096, episodes: 1 << 17) < 0.02);
        Assert.True(TheoremThree.Error(4096, episodes: 1 << 17, alpha: 0) > 0.5);
    }

    [Fact]
    public void San_alone_has_no_gradient_on_a_two_hop_questions_choice_to_search_again()
    {
        double GoOn(double alpha) =>
            TableTraining.Gradient(
                new TablePolicy(Dials),
                new StratifiedAdvantage(alpha),
                [.. Enumerable.Repeat(new TableQuestion(2, false, 0), 50)],
                8,
                new Random(1)
            )[3];
        Assert.Equal(0, GoOn(1), 1e-12);
        Assert.True(GoOn(0) > 0.1);
        Assert.Equal(0.4 * GoOn(0), GoOn(0.6), 1e-12);
    }

    [Fact]
    public void Each_remedy_gives_the_signal_that_it_is_meant_to()
    {
        Outcome[] deepFails = [new(1, 1), new(0, 1), new(0, 1), new(0, 1), new(0, 1), new(0, 2)],
            deepPays = [new(0, 1), new(1, 2)];
        Assert.True(new ShrunkStrata(1).Estimate([deepFails, deepPays]) is [[.., < 0], [_, > 0]]);
        Assert.Equal(0, new AdaptiveAlpha().Estimate([deepFails])[0][^1]);
        Assert.Equal(1, new AdaptiveAlpha().Estimate([deepPays])[0][^1], 1e-5);
        Assert.True(new ExplorationFloor(new StratifiedAdvantage(1)).Estimate([deepFails])[0][^1] > 0);
        Assert.Equal(0, new ExplorationFloor(new StratifiedAdvantage(1)).Estimate([deepPays])[0][^1]);
    }
}
