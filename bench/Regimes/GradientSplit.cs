using Strata.Actors.Learning;
using Strata.Actors.Plumbing;
using Strata.Actors.Wire;
using Strata.Host.Running.Replaying;
using Strata.Host.Settings;
using Strata.Host.Terminal;

namespace Strata.Bench.Regimes;

/// <summary>
/// Checks the logged <c>strata/from_gn</c> against what it stands for, by a backward pass for each term of the blend.
/// </summary>
/// <param name="Measured">GN's share of the two gradients' lengths.</param>
internal sealed record GradientSplit(double Measured, double Logged)
{
    /// <summary>The mean over runs of the blend, each at its first step.</summary>
    public static async Task<GradientSplit> OfFirstStepsAsync(TerminalOutput terminal, IEnumerable<string> runs)
    {
        using var stop = new StopSignal();
        var call = new Invocation(null!, terminal, stop, new(), new());
        var splits = new List<GradientSplit>();
        foreach (var run in runs)
            splits.Add(await OfFirstStepAsync(new SavedRun(run, adjust: _ => { }, call)));
        return new(splits.Average(split => split.Measured), splits.Average(split => split.Logged));
    }

    public override string ToString() => $"GN is {Measured:0%} of the gradient, and {Logged:0%} of the advantages";

    private static async Task<GradientSplit> OfFirstStepAsync(SavedRun run)
    {
        var settings = run.Settings;
        var history = await run.HistoryAsync();
        var step = history.Steps[0];
        var groups = (await history.GroupsAsync(step)).ConvertAll(group =>
            Array.ConvertAll(group, trained => trained.Scored.Trajectory)
        );
        using var devices = settings.Device.Open();
        using var fold = new PolicyFold(run.InitialModel().Folder, devices, settings.LearningOn(devices.First));

        double GradientLength(double alpha)
        {
            var plan = new StepPlan(step.Plan) { Alpha = alpha, KlCoefficient = 0 };
            fold.Reset();
            return fold.Apply(plan, settings.Scoring.Score(plan, groups)).Metrics[StepMetrics.GradientNorm];
        }
        var san = step.Plan.Alpha * await Blocking.Run(() => GradientLength(alpha: 1));
        var gn = (1 - step.Plan.Alpha) * await Blocking.Run(() => GradientLength(alpha: 0));
        return new GradientSplit(gn / (san + gn), step.Metrics["strata/from_gn"]);
    }
}
