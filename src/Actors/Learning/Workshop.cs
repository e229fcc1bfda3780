using Akka.Event;
using Strata.Actors.Generation;
using Strata.Actors.Journal;
using Strata.Actors.Wire;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Learning;

/// <param name="Every">Steps between checkpoints.</param>
/// <param name="ModelFolder">Where the result goes.</param>
public sealed record SavingSettings(CheckpointFolder Checkpoints, int Every, string ModelFolder, Precision ModelPrecision);

/// <summary>
/// The learner's slow work, one job at a time. It outlives the learner actor, so that a restart of the actor need not load
/// the model again. A generator on the same device computes with its very tensors.
/// </summary>
public sealed class Workshop(PolicyFold fold, SavingSettings saving) : IPolicySource, IDisposable
{
    private readonly SemaphoreSlim turn = new(1);
    private PolicyRef? published;

    internal SavingSettings Saving => saving;

    public Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted) => fold.Device.Run(() =>
        published is { } policy && policy.Serial >= wanted.Serial && policy.Version == fold.Version
            ? (fold.Policy, policy)
            : throw new InvalidOperationException("the learner has not published them here."));

    public void Dispose()
    {
        fold.Dispose();
        turn.Dispose();
    }

    /// <summary>Brings the weights to the journal's last step, from the newest checkpoint that is sound.</summary>
    /// <returns>The step of that checkpoint, or 0.</returns>
    internal Task<int> RecoverAsync(IReadOnlyList<StepApplied> steps, JournalReader journal, ILoggingAdapter log, CancellationToken stopped) =>
        Alone(async () =>
        {
            var usable = saving.Checkpoints.Steps().Where(step => step <= steps.Count).ToList();
            bool Matches(int step) => fold.Version == step && (step == 0 || fold.Sha256 == steps[step - 1].WeightsSha256);
            if (await fold.Device.Run(() => Matches(steps.Count)))
                return usable.FirstOrDefault();

            var start = await fold.Device.Run(() => usable.FirstOrDefault(step => TryRestore(step, Matches, log)));
            if (start == 0)
                await fold.Device.Run(fold.Reset);
            if (start < steps.Count)
                log.Info("Applying steps {0} to {1} from the journal", start + 1, steps.Count);
            foreach (var step in steps.Skip(start))
            {
                stopped.ThrowIfCancellationRequested();
                var groups = await journal.GroupsAsync(step);
                await fold.Device.Run(() => fold.Apply(step.Plan, groups, step));
            }
            if (!Matches(steps.Count))
                log.Warning("The recovered weights differ in their last bits from the journal's, as they may on other hardware. Training goes on from them.");
            return start;
        });

    internal Task<StepApplied> ApplyAsync(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups) => OnDevice(() => fold.Apply(plan, groups));

    /// <summary>Only for weights that the journal holds.</summary>
    internal Task<PolicyRef> PublishAsync(long serial) =>
        OnDevice(() => published = new PolicyRef { Version = fold.Version, Serial = serial, Sha256 = fold.Sha256 });

    internal Task<int> CheckpointAsync(int best) => OnDevice(() =>
    {
        fold.SaveCheckpoint(saving.Checkpoints.PathOf(fold.Version));
        saving.Checkpoints.Prune(best);
        return fold.Version;
    });

    internal Task<int> ExportAsync() => OnDevice(() =>
    {
        fold.SaveModel(saving.ModelFolder, saving.ModelPrecision);
        return fold.Version;
    });

    private bool TryRestore(int step, Func<int, bool> matches, ILoggingAdapter log)
    {
        try
        {
            fold.Restore(saving.Checkpoints.PathOf(step), step);
            return matches(step) ? true : throw new InvalidDataException("its weights are not those in the journal.");
        }
        catch (InvalidDataException damage)
        {
            log.Warning("Passing over the checkpoint of step {0}: {1}", step, damage.Message);
            return false;
        }
    }

    private Task<T> OnDevice<T>(Func<T> job) => Alone(() => fold.Device.Run(job));

    private async Task<T> Alone<T>(Func<Task<T>> job)
    {
        await turn.WaitAsync();
        try
        {
            return await job();
        }
        finally
        {
            turn.Release();
        }
    }
}
