using Strata.Actors.Runs;
using Strata.Actors.Wire;

namespace Strata.Tests.Actors;

public class StratumCollapseTests
{
    /// <summary>The share of the stratum that takes over, step by step. It wavers once at the end.</summary>
    private static readonly double[] Shares = [0.5, 0.45, 0.53, 0.7, 0.9, 0.96, 0.97, 1, 0.99, 1, 0.93, 1, 1, 1, 1, 1];

    [Fact]
    public void A_fall_to_one_search_names_the_method_and_the_last_step_with_a_good_mix()
    {
        var (step, text) = Assert.Single(Warnings(to: 1, from: 3));
        Assert.Equal(10, step);
        Assert.Contains("\"run set --method recommended\", and then \"run rollback --step 2\"", text);
    }

    [Fact]
    public void A_run_that_has_the_recommended_method_is_not_told_to_take_it()
    {
        var (_, text) = Assert.Single(Warnings(to: 1, from: 3, isRecommended: true));
        Assert.Contains("run set --alpha", text);
        Assert.DoesNotContain("--method", text);
    }

    [Fact]
    public void A_run_that_settles_on_more_searches_is_not_told_to_go_back() =>
        Assert.DoesNotContain("rollback", Assert.Single(Warnings(to: 3, from: 1)).Text);

    private static IEnumerable<(int Step, string Text)> Warnings(int to, int from, bool isRecommended = false)
    {
        var steps = Shares
            .Select(
                (share, index) =>
                    new StepCompleted
                    {
                        Step = index + 1,
                        Metrics =
                        {
                            [MetricNames.StratumShare(to)] = share,
                            [MetricNames.StratumShare(from)] = 1 - share,
                            [MetricNames.Searches] = share * to + (1 - share) * from,
                        },
                    }
            )
            .ToList();
        if (isRecommended)
            steps.ForEach(step => step.Metrics[MetricNames.FavoursDepth] = 0);
        return steps.SelectMany(step => RunWarnings.At(steps, step.Step).Select(text => (step.Step, text)));
    }
}
