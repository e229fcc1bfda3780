using System.Diagnostics;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Model.Files;
using Strata.Model.Learning;

namespace Strata.Host.Running.Supervised;

/// <param name="BatchOf">The examples of a step, counted from 1.</param>
internal sealed record SupervisedPlan(int Steps, Func<int, IReadOnlyList<Example>> BatchOf, LearningRate Rate);

/// <summary>Supervised training, on the same trainer as RL.</summary>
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
        using var device = settings.Device.Open();
        await device.Run(() =>
        {
            using var trainer = new Trainer(
                model,
                device,
                settings.LearningOn(device).Trainer with
                {
                    KeepsReference = false,
                    Critic = null,
                }
            );
            var clock = Stopwatch.StartNew();
            var losses = new List<double>();
            for (var step = 1; step <= plan.Steps && !call.Interrupted.IsCancellationRequested; step++)
            {
                var update = trainer.Update(plan.BatchOf(step), Objective.Supervised, plan.Rate.At(step));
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

            model.Save(trainer.Master, output, settings.Model.SavePrecision, settings.Learning.MergesAdapters);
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
                    WeightsSha256 = trainer.Master.Hash(),
                    Model = output,
                },
                $"Loss {losses[0]:0.0000} → {losses[^1]:0.0000} in {plan.Steps} steps. The model is in {output}."
            );
        });
    }
}
