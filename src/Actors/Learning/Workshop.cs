using System.Collections.Immutable;
using System.Diagnostics;
using Strata.Actors.Generation;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;
using Strata.Model.Transformer;

namespace Strata.Actors.Learning;

/// <summary>
/// The learner's slow work, one job at a time. It outlives the learner actor and its actor system, so that neither an
/// outage of the journal nor a new coordinator costs it the weights, or an update that is not yet journaled.
/// A generator on the same device computes with its very tensors, unless it must go on during updates.
/// </summary>
/// <param name="shelf">Where to put the weights for other nodes; null when there are none.</param>
/// <param name="lendsCopy">Whether generation overlaps updates, and so needs weights of its own.</param>
public sealed class Workshop(PolicyFold fold, SavingSettings saving, WeightShelf? shelf = null, bool lendsCopy = false)
    : IPolicySource,
        IDisposable
{
    private readonly SemaphoreSlim turn = new(1);
    private TaskCompletionSource nextPublication = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private ImmutableHashSet<int> passedOver = [];
    private LearnerFiles? files;
    private IncomingStep? anticipated;
    private PolicyRef? published;
    private Weights? lent;

    /// <summary>What the journal calls this learner.</summary>
    internal string Id { get; } = Guid.NewGuid().ToString("N");

    internal LearnerStop Stop { get; } = new();

    internal SavingSettings Saving => saving;

    internal WeightShelf? Shelf => shelf;

    internal bool IsBusy => turn.CurrentCount == 0;

    /// <summary>Null if the device has no weights that are of use.</summary>
    internal HeldWeights? Held { get; private set; }

    /// <summary>The steps of the checkpoints on disk, newest first, but for those that were found unusable.</summary>
    internal IReadOnlyList<int> Checkpoints { get; private set; } = [];

    /// <summary>
    /// Weights that are updated but not yet journaled are never lent; this waits for their publication.
    /// </summary>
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
        Stop.IsInterrupting = true;
        turn.Wait();
        files?.DiscardStaged();
        fold.Dispose();
        lent?.Dispose();
        turn.Dispose();
    }

    /// <summary>Keeps the weights on the device only if the journal, as it now is, leads to them.</summary>
    /// <param name="isNext">Whether such weights are this writer's update of the next step.</param>
    internal Task InspectAsync(RunHistory history, long serial, Func<HeldWeights, bool> isNext) =>
        Alone(async () =>
        {
            files = new LearnerFiles(saving, serial);
            await Task.Run(files.TakeOver);
            ListCheckpoints();
            if (Held is not { } held)
                return;
            var isOfUse = held.AreOf(history.Steps) || (isNext(held) && await history.HasEpisodesOfAsync(held.Step!));
            var checkpointed = Checkpoints.FirstOrDefault(step => step <= held.Checkpointed);
            Held = isOfUse ? held with { Checkpointed = checkpointed } : null;
        });

    /// <summary>Starts from the latest of the weights held, a checkpoint and the initial model.</summary>
    internal Task LoadAsync(RunHistory history, Action<string> warn) =>
        OnDevice(() =>
        {
            var recovery = new Recovery(fold, saving.Checkpoints, warn) { PassedOver = PassOver };
            var held = Held;
            Held = null;
            var step = recovery.Restore(history, after: held?.Version ?? 0);
            // A checkpoint that was passed over may have overwritten the weights that were held.
            if (step is null && (held?.Version, held?.Sha256) == (fold.Version, fold.Sha256))
            {
                Held = held;
                return;
            }
            if (step is null && held is not null)
                step = recovery.Restore(history.UpTo(held.Version), after: 0);
            if (step is null)
                fold.Reset();
            passedOver = passedOver.Remove(step ?? 0);
            ListCheckpoints();
            Held = new HeldWeights(step is null ? null : history.Steps[step.Value - 1], fold.Sha256, step ?? 0);
        });

    /// <summary>Computes the next journaled step again, unless it is interrupted.</summary>
    internal Task RecomputeAsync(RunHistory history) =>
        Alone(async () =>
        {
            var before = Held!;
            var clock = Stopwatch.StartNew();
            var recovery = new Recovery(fold, saving.Checkpoints, warn: _ => { });
            anticipated = null;
            if (!await recovery.TryRecomputeNextAsync(history, Stop.IsAsked))
                return;
            Held = new HeldWeights(history.Steps[before.Version], fold.Sha256, before.Checkpointed)
            {
                Recomputing = before.Recomputing + clock.Elapsed,
            };
        });

    internal Task AnticipateAsync(IncomingStep step, IReadOnlyList<ScoredTrajectory[]> groups) =>
        OnDevice(() =>
        {
            TurnTo(step);
            fold.Anticipate(step.Plan, groups, Stop.IsAsked);
        });

    /// <summary>Takes the next step, unless it is interrupted.</summary>
    internal Task UpdateAsync(IncomingStep step, IReadOnlyList<ScoredTrajectory[]> groups, long serial) =>
        OnDevice(() =>
        {
            TurnTo(step);
            if (fold.TryApply(step.Plan, groups, original: null, Stop.IsAsked) is { } applied)
                Held = Held! with { Step = applied, Sha256 = fold.Sha256, Author = serial };
        });

    /// <summary>Only for weights that the journal holds.</summary>
    internal Task<PolicyRef> PublishAsync(long serial) =>
        OnDevice(() =>
        {
            var policy = new PolicyRef
            {
                Version = fold.Version,
                Serial = serial,
                Sha256 = fold.Sha256,
            };
            published = shelf?.Put(fold.Policy, policy) ?? policy;
            Interlocked
                .Exchange(ref nextPublication, new(TaskCreationOptions.RunContinuationsAsynchronously))
                .SetResult();
            return published;
        });

    /// <param name="best">The step whose checkpoint must stay; null if that is not known, and so all must.</param>
    internal Task<Saved> StageCheckpointAsync(int? best) =>
        OnDevice(() =>
        {
            var surplus = best is null ? [] : saving.Checkpoints.Surplus(fold.Version, best.Value, passedOver);
            var change = new Saved(ChangeOfThisStep()) { Checkpoint = true, RemovedCheckpoints = { surplus } };
            return files!.Stage(change, fold.SaveCheckpoint);
        });

    internal Task<Saved> StageRemovalOfLaterCheckpointsAsync() =>
        OnDevice(() =>
        {
            var later = saving.Checkpoints.Steps().Where(step => step > fold.Version);
            return files!.Stage(new Saved(ChangeOfThisStep()) { RemovedCheckpoints = { later } }, write: _ => { });
        });

    internal Task<Saved> StageModelAsync() =>
        OnDevice(() =>
            files!.Stage(new Saved(ChangeOfThisStep()) { Model = true }, folder =>
                fold.SaveModel(folder, saving.ModelPrecision, saving.MergeAdapters)
            )
        );

    /// <summary>Only for a change that the journal has accepted.</summary>
    internal Task CommitAsync(Saved change) =>
        Alone(() =>
            Task.Run(() =>
            {
                files!.Commit(change);
                if (change.Checkpoint)
                    NoteCheckpoint();
                ListCheckpoints();
            })
        );

    /// <summary>
    /// The last resort when the journal is away. It needs no event, since it replaces and deletes nothing, and weights
    /// are published only once the journal has their hash.
    /// </summary>
    internal Task AddCheckpointAsync() =>
        OnDevice(() =>
        {
            var isJournaled = (published?.Version, published?.Sha256) == (fold.Version, fold.Sha256);
            if (
                Held is not { IsSaved: false }
                || !isJournaled
                || Directory.Exists(saving.Checkpoints.PathOf(fold.Version))
            )
                return;
            fold.SaveCheckpoint(saving.Checkpoints.PathOf(fold.Version));
            NoteCheckpoint();
            ListCheckpoints();
        });

    private Saved ChangeOfThisStep() => new() { Step = fold.Version, WeightsSha256 = fold.Sha256 };

    private void NoteCheckpoint()
    {
        Held = Held! with { Checkpointed = Held.Version, Recomputing = TimeSpan.Zero };
        passedOver = passedOver.Remove(Held.Version);
    }

    private void PassOver(int step)
    {
        passedOver = passedOver.Add(step);
        ListCheckpoints();
    }

    private void ListCheckpoints() => Checkpoints = [.. saving.Checkpoints.Steps().Except(passedOver)];

    private void TurnTo(IncomingStep step)
    {
        if (anticipated != step)
            fold.Abandon();
        anticipated = step;
    }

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

    private Task OnDevice(Action job) => Alone(() => fold.Device.Run(job));

    private async Task<T> OnDevice<T>(Func<T> job)
    {
        T result = default!;
        await Alone(async () => result = await fold.Device.Run(job));
        return result;
    }

    private async Task Alone(Func<Task> job)
    {
        await turn.WaitAsync();
        try
        {
            await job();
        }
        finally
        {
            // A job that failed half way through changing the weights has left none.
            if (fold.Version < 0)
                Held = null;
            turn.Release();
        }
    }
}
