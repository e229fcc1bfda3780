using System.Diagnostics;
using Strata.Actors.Ranks;
using Strata.Model.Learning;
using Strata.Model.Native;

namespace Strata.Bench.Training;

/// <summary>
/// Peak resident memory of a rank, against its estimate. Two ranks at the Qwen2.5-0.5B shape share this process. Each
/// takes a trajectory of 4,096 tokens through a whole update, and then writes its part of a checkpoint.
/// </summary>
internal static class RankMemoryBench
{
    public static Task RunAsync(Bench bench)
    {
        var model = Shapes.Qwen05B(bench);
        var settings = MemoryBench.SettingsWith(lora: null);
        var objective = new Objective(KlCoefficient: 0.001);
        using var devices = DeviceSet.Open("cpu,cpu");
        using var ranks = new LocalRanks(new RankSetup(model, settings, objective, DryRun: null), devices);
        var team = ranks.FormTeam();
        team.Reset();
        var examples = Balance.Partition(
            [
                [MemoryBench.Trajectory(seed: 1)],
                [MemoryBench.Trajectory(seed: 2)],
            ],
            team.Size,
            objective
        );
        var update = team.Update(team.NewUpdate(1e-6, objective.KlCoefficient), [examples], () => false)!.Updates[0];
        if (update is not { Applied: true, GradientNorm: > 0 })
            throw new InvalidOperationException($"The update did not happen: {update}");
        team.SaveCheckpoint(bench.PathOf("checkpoint"));

        var estimate = MemoryEstimate.OfRank(
            model.Config,
            Precision.Bf16,
            settings,
            generation: null,
            MemoryBench.Tokens,
            sharesWeights: true,
            team.Size
        );
        MemoryBench.Report(bench, Process.GetCurrentProcess().PeakWorkingSet64 / team.Size, estimate);
        return Task.CompletedTask;
    }
}
