using Strata.Actors.Learning;
using Strata.Actors.Replaying;
using Strata.Actors.Runs;
using Strata.Actors.Wire;
using Strata.Host.Terminal;

namespace Strata.Host.Running.Replaying;

internal static class StepListing
{
    public static void ShowStep(TerminalOutput terminal, StepApplied applied)
    {
        var row = MetricsFiles.ToJson(new StepCompleted { Step = applied.Plan.Step, Metrics = { applied.Metrics } });
        row["weights_sha256"] = applied.WeightsSha256;
        var method = applied.Plan.OneSided is null ? "" : "recommended, ";
        terminal.Result(
            row,
            $"step {applied.Plan.Step, 4}  reward {applied.Metrics[StepMetrics.Reward]:0.00}  searches "
                + $"{applied.Metrics[StepMetrics.Searches]:0.00}  "
                + $"{method}α {applied.Plan.Alpha}  weights {applied.WeightsSha256[..12]}"
        );
    }

    public static void ShowChanges(TerminalOutput terminal, List<StratumChange> changes)
    {
        changes.ForEach(change => terminal.Result(change, text: null));
        terminal.Table(
            [
                "Stratum",
                "Trajectories",
                "Reward",
                "Bias before",
                "Bias after",
                "Flipped",
                "Silenced",
                "Mean change",
                "Largest",
            ],
            changes.Select(c =>
                new[]
                {
                    $"{c.Stratum}",
                    $"{c.Count}",
                    $"{c.Reward:0.000}",
                    $"{c.BiasBefore:+0.000;-0.000;0.000}",
                    $"{c.BiasAfter:+0.000;-0.000;0.000}",
                    $"{c.Flipped}",
                    $"{c.Silenced}",
                    $"{c.MeanChange:0.000}",
                    $"{c.LargestChange:0.000}",
                }
            )
        );
        var count = changes.Sum(change => change.Count);
        var flipped = changes.Sum(change => change.Flipped);
        terminal.Result(
            new
            {
                Trajectories = count,
                Flipped = flipped,
                LargestChange = changes.Select(c => c.LargestChange).DefaultIfEmpty().Max(),
            },
            $"{flipped} of {count} advantages would flip sign. Bias is a stratum's mean advantage, and a change is a turn's."
        );
    }
}
