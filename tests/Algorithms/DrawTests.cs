using Strata.Actors.Stratifying;
using Strata.Actors.Wire;

namespace Strata.Tests.Algorithms;

public sealed class DrawTests
{
    private const int First = 7;

    [Fact]
    public void A_step_takes_the_first_groups_that_pass_in_whatever_order_they_end()
    {
        for (var seed = 0; seed < 200; seed++)
        {
            var random = new Random(seed);
            var passes = Enumerable.Range(0, 40).Select(slot => slot > 30 || random.Next(3) == 0).ToList();
            var draw = Play(slot => (passes[slot] ? 0 : 1, 1), random);

            var expected = Enumerable.Range(0, 40).Where(slot => passes[slot]).Take(4).ToList();
            var drawn = draw.Scored(3)![0].Drawn;
            Assert.Equal(expected.Select(slot => First + slot), drawn.Slots);
            Assert.Equal((expected[^1] + 1, expected[^1] + 1), (draw.Wanted, drawn.Metrics["sampling/prompts_drawn"]));
            Assert.Equal(1 - 2.0 / draw.Wanted, drawn.Metrics["critic/rewards/mean"], 12);
            Assert.Equal(0.5, drawn.Metrics["sampling/reward_kept"]);
        }
    }

    [Fact]
    public void It_tests_advantages_so_SAN_alone_passes_over_a_mixed_group_of_two_strata()
    {
        var draw = Play(_ => (0, 1), new Random(1), alpha: 1, searchesOf: (slot, sample) => slot % 2 * sample);
        Assert.Equal([First, First + 2, First + 4, First + 6], draw.Scored(3)![0].Drawn.Slots);
    }

    [Fact]
    public void At_its_limit_it_goes_on_with_what_it_has_found_and_gives_up_if_that_is_nothing()
    {
        var drawn = Play(slot => (slot == 20 ? 0 : 1, 1), new Random(1)).Scored(3)![0].Drawn;
        Assert.Equal([First + 20, First, First + 1, First + 2], drawn.Slots);
        Assert.Equal((40, 3), (drawn.Metrics["sampling/prompts_drawn"], drawn.Metrics["sampling/prompts_lacking"]));

        var hopeless = Play(_ => (0, 0), new Random(1));
        Assert.Contains("drew 40 prompts, and none", hopeless.Failure);
        Assert.Null(hopeless.Scored(0));
    }

    [Fact]
    public void Episodes_that_fail_are_not_quietly_replaced() =>
        Assert.Contains(
            "The first: broken",
            Play(slot => slot % 4 == 0 ? (0, 1) : (null, null), new Random(1)).Failure
        );

    /// <summary>Plays what the draw wants, as the run does, and ends the groups in a random order.</summary>
    private static Draw Play(
        Func<int, (double?, double?)> rewardsOf,
        Random random,
        double alpha = 0,
        Func<int, int, int>? searchesOf = null
    )
    {
        var plan = new StepPlan
        {
            Step = 2,
            Prompts = 4,
            Samples = 2,
            Alpha = alpha,
            MaxDraws = 10,
            FirstSlot = First,
        };
        var draw = new Draw(plan, Recipes.Settings("demo").Scoring);
        while (
            draw.Failure is null && Enumerable.Range(0, draw.Wanted).Except(draw.WholeSlots).ToList() is [_, ..] open
        )
        {
            var slot = open[random.Next(open.Count)];
            var (one, other) = rewardsOf(slot);
            foreach (var (sample, reward) in new[] { one, other }.Index())
                draw.Add(
                    new Trajectory
                    {
                        Id = new PromptId { Step = 2, Slot = First + slot },
                        Sample = sample,
                        Segments = { new Segment { Tokens = { 1 } } },
                        Result = reward is null
                            ? null
                            : new() { Reward = reward.Value, Searches = searchesOf?.Invoke(slot, sample) ?? 0 },
                        Failure = reward is null ? "broken" : "",
                    }
                );
        }
        return draw;
    }
}
