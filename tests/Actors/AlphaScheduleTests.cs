using Strata.Actors.Runs;
using Strata.Actors.Wire;

namespace Strata.Tests.Actors;

public class AlphaScheduleTests
{
    private static readonly RunSettings Fading = new(16, 1, 1, 1, Alpha: 0.8, 1e-3, 0, 0, 0, 1) { AlphaHold = 0.5 };

    [Fact]
    public void Alpha_holds_then_falls_and_the_last_quarter_is_GRPO() =>
        Assert.Equal([.. Enumerable.Repeat(0.8, 9), 0.6, 0.4, 0.2, 0, 0, 0, 0], Alphas(Fading));

    [Fact]
    public void Without_a_hold_alpha_keeps_every_digit() =>
        Assert.All(Alphas(Fading with { Alpha = 0.12345, AlphaHold = 1 }), alpha => Assert.Equal(0.12345, alpha));

    [Fact]
    public void An_operators_alpha_stays_until_the_recipe_is_asked_for_again()
    {
        var set = new SettingsChanged { FromStep = 3, Alpha = 0.7 };
        Assert.Equal([0.8, 0.8, .. Enumerable.Repeat(0.7, 14)], Alphas(Fading, set));
        Assert.Equal(
            Alphas(Fading)[4..],
            Alphas(Fading, set, new SettingsChanged { FromStep = 5, Recipe = true })[4..]
        );
    }

    [Fact]
    public void A_switch_spreads_its_schedule_over_the_steps_that_remain_after_a_rollback()
    {
        var change = new SettingsChanged
        {
            FromStep = 13,
            Alpha = 0.9,
            AlphaHold = 0.5,
        };
        object[] events =
        [
            .. Enumerable.Range(1, 12).Select(step => new StepCompleted { Step = step }),
            change,
            new RolledBack { Step = 8, Branch = 1 },
        ];
        Assert.Equal([0.9, 0.9, 0.9, 0.9, 0.9, 0.45, 0, 0], Alphas(Fading, events)[8..]);
    }

    private static double[] Alphas(RunSettings settings, params object[] events)
    {
        var state = RunState.Of([new RunStarted { Format = WireSerializer.FormatVersion }, .. events]);
        var planner = new RunPlanner(settings, canEvaluate: false);
        return [.. Enumerable.Range(1, settings.Steps).Select(step => planner.PlanOf(state, step).Alpha)];
    }
}
