using Strata.Actors.Generation;
using Strata.Actors.Replaying;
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
/// <param name="shelf">Where to put the weights for other nodes; null when there are none.</param>
public sealed class Workshop(PolicyFold fold, SavingSettings saving, WeightShelf? shelf = null) : IPolicySource, IDisposable
{
    private readonly SemaphoreSlim turn = new(1);
    private PolicyRef? published;

    internal SavingSettings Saving => saving;

    public Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted) => fold.Device.Run(() =>
        published is { } policy && policy.Serial >= wanted.Serial && policy.Version == fold.Version
            ? (fold.Policy, policy)
            : throw new InvalidOperationException("the learner has not published them here."));

    /// <summary>Waits for the job under way, which may belong to an actor that has already stopped.</summary>
    public void Dispose()
    {
        turn.Wait();
        fold.Dispose();
        turn.Dispose();
    }

    /// <returns>The step of the checkpoint that it began from, or 0.</returns>
    internal Task<int> RecoverAsync(RunHistory history, Action<string> warn, CancellationToken stopped) =>
        Alone(() => new Recovery(fold, saving.Checkpoints, warn).RunAsync(history, stopped));

    internal Task<StepApplied> ApplyAsync(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups) => OnDevice(() => fold.Apply(plan, groups));

    /// <summary>Only for weights that the journal holds.</summary>
    internal Task<PolicyRef> PublishAsync(long serial) => OnDevice(() =>
    {
        var policy = new PolicyRef { Version = fold.Version, Serial = serial, Sha256 = fold.Sha256 };
        return published = shelf?.Put(fold.Policy, policy) ?? policy;
    });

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
