using Strata.Actors.Generation;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Learning;

/// <param name="Every">Steps between checkpoints.</param>
/// <param name="ModelFolder">Where the result goes.</param>
/// <param name="MergeAdapters">With LoRA, whether the result is a whole model.</param>
public sealed record SavingSettings(CheckpointFolder Checkpoints, int Every, string ModelFolder, Precision ModelPrecision, bool MergeAdapters = true);

/// <summary>
/// The learner's slow work, one job at a time. It outlives the learner actor, so that a restart of the actor need not load
/// the model again. A generator on the same device computes with its very tensors, unless it must go on during updates.
/// </summary>
/// <param name="shelf">Where to put the weights for other nodes; null when there are none.</param>
/// <param name="lendsCopy">Whether generation overlaps updates, and so needs weights of its own.</param>
public sealed class Workshop(PolicyFold fold, SavingSettings saving, WeightShelf? shelf = null, bool lendsCopy = false) : IPolicySource, IDisposable
{
    private readonly SemaphoreSlim turn = new(1);
    private TaskCompletionSource nextPublication = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private PolicyRef? published;
    private Weights? lent;

    internal SavingSettings Saving => saving;

    /// <summary>Weights that are updated but not yet journaled are never lent; this waits for their publication.</summary>
    public async Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted)
    {
        while (true)
        {
            var next = nextPublication.Task;
            if (await fold.Device.Run(() => TryLend(wanted)) is { } loan)
                return loan;
            await next.WaitAsync(TimeSpan.FromSeconds(30));
        }
    }

    /// <summary>Waits for the job under way, which may belong to an actor that has already stopped.</summary>
    public void Dispose()
    {
        turn.Wait();
        fold.Dispose();
        lent?.Dispose();
        turn.Dispose();
    }

    /// <returns>The step of the checkpoint that it began from, or 0.</returns>
    internal Task<int> RecoverAsync(RunHistory history, Action<string> warn, CancellationToken stopped) => Alone(async () =>
    {
        await fold.Device.Run(fold.Abandon);
        Checkpoints = saving.Checkpoints.Steps();
        return await new Recovery(fold, saving.Checkpoints, warn).RunAsync(history, stopped);
    });

    /// <summary>The steps of the checkpoints on disk, newest first.</summary>
    internal IReadOnlyList<int> Checkpoints { get; private set; } = [];

    internal Task<int> DiscardAfterAsync(int step) => OnDevice(() =>
    {
        saving.Checkpoints.DeleteAfter(step);
        return step;
    });

    internal Task<int> AnticipateAsync(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups) => OnDevice(() =>
    {
        fold.Anticipate(plan, groups);
        return groups.Count;
    });

    internal Task<StepApplied> ApplyAsync(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups) => OnDevice(() => fold.Apply(plan, groups));

    /// <summary>Only for weights that the journal holds.</summary>
    internal Task<PolicyRef> PublishAsync(long serial) => OnDevice(() =>
    {
        var policy = new PolicyRef { Version = fold.Version, Serial = serial, Sha256 = fold.Sha256 };
        published = shelf?.Put(fold.Policy, policy) ?? policy;
        Interlocked.Exchange(ref nextPublication, new(TaskCreationOptions.RunContinuationsAsynchronously)).SetResult();
        return published;
    });

    internal Task<int> CheckpointAsync(int best) => OnDevice(() =>
    {
        fold.SaveCheckpoint(saving.Checkpoints.PathOf(fold.Version));
        saving.Checkpoints.Prune(fold.Version, best);
        Checkpoints = saving.Checkpoints.Steps();
        return fold.Version;
    });

    internal Task<int> ExportAsync() => OnDevice(() =>
    {
        fold.SaveModel(saving.ModelFolder, saving.ModelPrecision, saving.MergeAdapters);
        return fold.Version;
    });

    private (Weights, PolicyRef)? TryLend(PolicyRef wanted)
    {
        if (published is null || published.Serial < wanted.Serial)
            throw new InvalidOperationException("the learner has not published them here.");
        if ((published.Version, published.Sha256) != (fold.Version, fold.Sha256))
            return null;
        if (lendsCopy)
            (lent ??= fold.Policy.Blank(fold.Policy.Precision)).CopyFrom(fold.Policy);
        return (lent ?? fold.Policy, published);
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
