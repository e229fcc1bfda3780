using System.Diagnostics;
using Strata.Actors.Plumbing;
using Strata.Actors.Ranks;
using Strata.Host.Inputs;
using Strata.Host.Running.Sizing;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Model.Files;
using Strata.Model.Learning;

namespace Strata.Host.Running.Supervised;

/// <summary>Supervised training, on the same ranks as RL.</summary>
internal sealed class SupervisedRun(Invocation call, StrataSettings settings, SupervisedPlan plan, RankTeam team)
{
    /// <summary>How many times a training reports its loss.</summary>
    private const int Reports = 20;

    /// <summary>Held-out examples go to the ranks this many at a time.</summary>
    private const int HeldOutBatch = 256;

    /// <summary>The loss of each step that this process has taken.</summary>
    private readonly List<double> losses = [];

    public static async Task RunAsync(
        Invocation call,
        StrataSettings settings,
        PolicyFiles policy,
        SupervisedPlan plan,
        string output
    )
    {
        var model = policy.Folder;
        using var progress = new SupervisedProgress(output, plan.Identity(settings, policy, call.Interrupted));
        if (DiskCheck.LackForModel(settings, model, output) is { } lack)
            throw new InvalidDataException(lack);
        using var devices = call.OpenDevices(settings.Device);
        var memory = new MemoryPlan(model.Config, devices, learns: true, generates: false);
        var sized = memory.Fit(WithOnlyWhatIsUsed(settings, plan));
        var trainer = sized.LearningOn(devices.First).Trainer;
        using var ranks = new LocalRanks(
            new RankSetup(model, trainer, Objective.Supervised, memory.DryRunOf(sized)),
            devices
        );
        var checkpoints = new SupervisedCheckpoints(sized, model, progress, call.Terminal.Warn);
        await Blocking.Run(() => new SupervisedRun(call, settings, plan, ranks.FormTeam()).Run(progress, checkpoints));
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

    private void Run(SupervisedProgress progress, SupervisedCheckpoints checkpoints)
    {
        var done = Train(progress, checkpoints);
        if (done < plan.Steps)
            checkpoints.Save(team, done);
        progress.Deliver(folder =>
        {
            team.SaveModel(folder, settings.Model.SavePrecision, settings.Learning.MergesAdapters);
            if (plan.TeachesTagsInThought)
                ThinkingMark.AddTo(folder);
        });
        if (done < plan.Steps)
            throw new RunFailedException(
                $"Stopped after step {done} of {plan.Steps}. The model so far is in {progress.Output}. "
                    + "The same command resumes."
            );
        var (start, heldOut, sha256) = (progress.Start!, HeldOutLoss(), team.Hash(byBlocks: false));
        progress.Complete();

        var ofHeldOut = heldOut is null ? "" : $" Held-out loss {start.HeldOut:0.0000} → {heldOut:0.0000}.";
        call.Terminal.Result(
            new
            {
                plan.Steps,
                LossBefore = start.FirstBatch,
                LossAfter = losses[^1],
                HeldOutLossBefore = start.HeldOut,
                HeldOutLossAfter = heldOut,
                WeightsSha256 = sha256,
                Model = progress.Output,
                Ranks = team.Size,
            },
            $"Loss {start.FirstBatch:0.0000} → {losses[^1]:0.0000} in {plan.Steps} steps.{ofHeldOut} "
                + $"The model is in {progress.Output}."
        );
    }

    /// <returns>The steps that the weights have had: fewer than planned if it was interrupted.</returns>
    private int Train(SupervisedProgress progress, SupervisedCheckpoints checkpoints)
    {
        var done = checkpoints.Restore(team);
        if (done > 0)
            call.Terminal.Note($"Resuming after step {done} of {plan.Steps}.");
        var heldOutAtStart = done == 0 ? HeldOutLoss() : null;
        var clock = Stopwatch.StartNew();
        while (done < plan.Steps && Update(done + 1) is { } loss)
        {
            losses.Add(loss);
            if (++done == 1)
                progress.Start = new StartingLosses(loss, heldOutAtStart);
            ShowProgress(done, clock.Elapsed);
            // The last step gets no checkpoint, so a resume always has a step to take and a loss to report.
            if (done < plan.Steps && checkpoints.IsDue)
                checkpoints.Save(team, done);
        }
        call.Terminal.Status("");
        return done;
    }

    /// <returns>The batch's loss; null if a signal came first, and the weights are as they were.</returns>
    private double? Update(int step)
    {
        var order = team.NewUpdate(plan.Rate.At(step), klCoefficient: 0);
        var batch = Partitioned(plan.BatchOf(step));
        if (team.Update(order, [batch], () => call.Interrupted.IsCancellationRequested)?.Updates is not [var update])
            return null;
        return update.Applied
            ? -update.Loss.LogProbability
            : throw new RunFailedException(
                $"The loss of step {step} is not finite, so no model was saved. "
                    + "Lower sft.learning-rate, and choose another --out."
            );
    }

    /// <returns>The mean over all their trained tokens; null if nothing is held out.</returns>
    private double? HeldOutLoss() =>
        plan.HeldOut.Count == 0
            ? null
            : plan.HeldOut.Chunk(HeldOutBatch).Sum(batch => team.CrossEntropy(Partitioned(batch)))
                / plan.HeldOut.Sum(example => (long)example.TrainedCount);

    private List<Example> Partitioned(IEnumerable<Example> examples) =>
        Balance.Partition([.. examples.Chunk(1)], team.Size, Objective.Supervised);

    private void ShowProgress(int step, TimeSpan elapsed)
    {
        var interval = Math.Max(1, plan.Steps / Reports);
        var line =
            $"step {step}/{plan.Steps}  loss {losses.TakeLast(interval).Average():0.0000}  "
            + $"{Units.Duration(elapsed / losses.Count * (plan.Steps - step))} left";
        call.Terminal.Status(line);
        if (step % interval == 0)
            call.Terminal.Note(line);
        // With many short epochs, only those at which the loss is reported anyway.
        var endsEpoch = step % plan.StepsPerEpoch == 0 && step % interval < plan.StepsPerEpoch;
        if (endsEpoch && step < plan.Steps && HeldOutLoss() is { } heldOut)
            call.Terminal.Note($"epoch {step / plan.StepsPerEpoch}  held-out loss {heldOut:0.0000}");
    }
}
