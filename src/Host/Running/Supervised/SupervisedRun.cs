using System.Diagnostics;
using Strata.Actors.Plumbing;
using Strata.Actors.Ranks;
using Strata.Host.Running.Sizing;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Model.Files;
using Strata.Model.Learning;

namespace Strata.Host.Running.Supervised;

/// <param name="BatchOf">The examples of a step, counted from 1.</param>
internal sealed record SupervisedPlan(int Steps, Func<int, IReadOnlyList<Example>> BatchOf, LearningRate Rate)
{
    /// <summary>The tokens of the longest example; null if only episode.sequence-tokens bounds it.</summary>
    public int? Longest { get; init; }
}

/// <summary>Supervised training, on the same ranks as RL.</summary>
internal static class SupervisedRun
{
    public static async Task RunAsync(
        Invocation call,
        StrataSettings settings,
        ModelFolder model,
        SupervisedPlan plan,
        string output
    )
    {
        if (DiskCheck.LackForModel(settings, model.Config, output) is { } lack)
            throw new InvalidDataException(lack);
        using var devices = settings.Device.Open();
        var memory = new MemoryPlan(model.Config, devices, learns: true, generates: false);
        var sized = memory.Fit(WithOnlyWhatIsUsed(settings, plan));
        var trainer = sized.LearningOn(devices.First).Trainer;
        using var ranks = new LocalRanks(
            new RankSetup(model, trainer, Objective.Supervised, memory.RehearsalOf(sized)),
            devices
        );
        await Blocking.Run(() =>
        {
            var team = ranks.FormTeam();
            team.Reset();
            var losses = Train(call, team, plan);
            team.SaveModel(output, settings.Model.SavePrecision, settings.Learning.MergesAdapters);
            if (losses.Count < plan.Steps)
                throw new RunFailedException(
                    $"Stopped after step {losses.Count} of {plan.Steps}. The model so far is in {output}."
                );
            call.Terminal.Result(
                new
                {
                    plan.Steps,
                    LossBefore = losses[0],
                    LossAfter = losses[^1],
                    WeightsSha256 = team.Hash(byBlocks: false),
                    Model = output,
                    Ranks = team.Size,
                },
                $"Loss {losses[0]:0.0000} → {losses[^1]:0.0000} in {plan.Steps} steps. The model is in {output}."
            );
        });
    }

    /// <summary>There is no reference policy, no critic, and no longer example than the longest.</summary>
    private static StrataSettings WithOnlyWhatIsUsed(StrataSettings settings, SupervisedPlan plan) =>
        settings.With(values =>
        {
            values.Assign("loss.kl", "0", "sft");
            if (plan.Longest is { } tokens)
                values.Assign("episode.sequence-tokens", $"{Math.Max(16, tokens)}", "sft");
            if (settings.HasCritic)
                values.Assign("advantage.estimator", "blend", "sft");
        });

    /// <returns>The loss of each step; fewer if it was interrupted.</returns>
    private static List<double> Train(Invocation call, RankTeam team, SupervisedPlan plan)
    {
        var clock = Stopwatch.StartNew();
        var losses = new List<double>();
        for (var step = 1; step <= plan.Steps && !call.Interrupted.IsCancellationRequested; step++)
        {
            var examples = Balance.Share([.. plan.BatchOf(step).Chunk(1)], team.Size, Objective.Supervised);
            var order = team.NewUpdate(plan.Rate.At(step), klCoefficient: 0);
            var update = team.Update(order, new UpdateInput([examples]), isInterrupted: () => false)!.Updates[0];
            if (!update.Applied)
                throw new RunFailedException(
                    $"The loss of step {step} is not finite, so nothing was saved. Lower sft.learning-rate."
                );
            losses.Add(-update.Loss.LogProbability);
            var interval = Math.Max(1, plan.Steps / 20);
            var line =
                $"step {step}/{plan.Steps}  loss {losses.TakeLast(interval).Average():0.0000}  "
                + $"{Units.Duration(clock.Elapsed / step * (plan.Steps - step))} left";
            call.Terminal.Status(line);
            if (step % interval == 0)
                call.Terminal.Note(line);
        }
        call.Terminal.Status("");
        return losses;
    }
}
