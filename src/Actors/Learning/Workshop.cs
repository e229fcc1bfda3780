using System.Collections.Immutable;
using System.Diagnostics;
using Strata.Actors.Generation;
using Strata.Actors.Plumbing;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;
using Strata.Model.Transformer;

namespace Strata.Actors.Learning;

/// <summary>
/// The learner's slow work, one job at a time. It outlives the learner actor and its actor system, so that neither an
/// outage of the journal nor a new coordinator costs it the weights, or an update that is not yet journaled.
/// A generator on the same device computes with its very tensors, unless it must go on during updates.
/// </summary>
public sealed class Workshop : IPolicySource, IDisposable
{
    private readonly SemaphoreSlim turn = new(1);
    private readonly PolicyFold fold;
    private readonly SavingSettings saving;
    private readonly WeightShelf? shelf;
    private ImmutableHashSet<int> passedOver = [];
    private LearnerFiles? files;
    private IncomingStep? anticipated;
    private PolicyRef? published;
    private HeldWeights? held;

    /// <param name="shelf">Where to put the weights for other nodes; null when there are none.</param>
    /// <param name="lendsCopy">Whether generation overlaps updates, and so needs weights of its own.</param>
    public Workshop(PolicyFold fold, SavingSettings saving, WeightShelf? shelf = null, bool lendsCopy = false)
    {
        this.fold = fold;
        this.saving = saving;
        this.shelf = shelf;
        Team = new LearnerTeam(fold, Stop);
        foreach (var lender in fold.Ranks.Lenders)
            lender.LendsCopy = lendsCopy;
    }

    internal LearnerTeam Team { get; }

    /// <summary>What the journal calls this learner.</summary>
    internal string Id { get; } = Guid.NewGuid().ToString("N");

    internal LearnerStop Stop { get; } = new();

    internal SavingSettings Saving => saving;

    internal WeightShelf? Shelf => shelf;

    internal bool IsBusy => turn.CurrentCount == 0;

    /// <summary>Null if the ranks have no weights that are of use.</summary>
    internal HeldWeights? Held => fold.Team is { IsWhole: true } ? held : null;

    /// <summary>A source of weights for the generator on each device.</summary>
    internal IReadOnlyList<IPolicySource> Sources => fold.Ranks.Lenders;

    /// <summary>Whether some node must fetch the weights.</summary>
    internal bool NeedsShelf => shelf is not null && !Team.HasEveryGenerator;

    /// <summary>The steps of the checkpoints on disk, newest first, but for those that were found unusable.</summary>
    internal IReadOnlyList<int> Checkpoints { get; private set; } = [];

    /// <summary>
    /// Weights that are updated but not yet journaled are never lent; this waits for their publication.
    /// </summary>
    public Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted) => Sources[0].AcquireAsync(wanted);

    /// <summary>Waits for the job under way, which may belong to an actor that has already stopped.</summary>
    public void Dispose()
    {
        Stop.IsInterrupting = true;
        turn.Wait();
        files?.DiscardStaged();
        fold.Dispose();
        turn.Dispose();
    }

    /// <summary>Lets go of the weights and the ranks, and forms a new team, unless it is interrupted.</summary>
    internal Task RegroupAsync(bool needsAll, Action<string> warn) =>
        InTurn(() =>
        {
            held = null;
            Team.Regroup(needsAll, warn);
        });

    /// <summary>Keeps the weights on the device only if the journal, as it now is, leads to them.</summary>
    /// <param name="isNext">Whether such weights are this writer's update of the next step.</param>
    internal Task InspectAsync(RunHistory history, long serial, Func<HeldWeights, bool> isNext) =>
        Alone(async () =>
        {
            files = new LearnerFiles(saving, serial);
            await Task.Run(files.TakeOver);
            ListCheckpoints();
            if (Held is not { } before)
                return;
            var isOfUse =
                before.AreOf(history.Steps) || (isNext(before) && await history.HasEpisodesOfAsync(before.Step!));
            var checkpointed = Checkpoints.FirstOrDefault(step => step <= before.Checkpointed);
            held = isOfUse ? before with { Checkpointed = checkpointed } : null;
        });

    /// <summary>Starts from the latest of the weights held, a checkpoint and the initial model.</summary>
    internal Task LoadAsync(RunHistory history, Action<string> warn) =>
        InTurn(() =>
        {
            var recovery = new Recovery(fold, saving.Checkpoints, warn) { PassedOver = PassOver };
            var before = Held;
            held = null;
            var step = recovery.Restore(history, after: before?.Version ?? 0);
            // A checkpoint that was passed over may have overwritten the weights that were held.
            if (step is null && (before?.Version, before?.Sha256) == (fold.Version, fold.Sha256))
            {
                held = before;
                return;
            }
            if (step is null && before is not null)
                step = recovery.Restore(history.UpTo(before.Version), after: 0);
            if (step is null)
                fold.Reset();
            passedOver = passedOver.Remove(step ?? 0);
            ListCheckpoints();
            held = new HeldWeights(step is null ? null : history.Steps[step.Value - 1], fold.Sha256, step ?? 0);
        });

    /// <summary>Computes the next journaled step again, unless it is interrupted.</summary>
    internal Task RecomputeAsync(RunHistory history) =>
        Alone(async () =>
        {
            var before = held!;
            var clock = Stopwatch.StartNew();
            var recovery = new Recovery(fold, saving.Checkpoints, warn: _ => { });
            anticipated = null;
            if (!await recovery.TryRecomputeNextAsync(history, Stop.IsAsked))
                return;
            held = new HeldWeights(history.Steps[before.Version], fold.Sha256, before.Checkpointed)
            {
                Recomputing = before.Recomputing + clock.Elapsed,
            };
        });

    internal Task AnticipateAsync(IncomingStep step, IReadOnlyList<ScoredTrajectory[]> groups) =>
        InTurn(() =>
        {
            TurnTo(step);
            fold.Anticipate(step.Plan, groups, Stop.IsAsked);
        });

    /// <summary>Takes the next step, unless it is interrupted.</summary>
    internal Task UpdateAsync(IncomingStep step, IReadOnlyList<ScoredTrajectory[]> groups, long serial) =>
        InTurn(() =>
        {
            TurnTo(step);
            if (fold.TryApply(step.Plan, groups, original: null, Stop.IsAsked) is { } applied)
                held = held! with { Step = applied, Sha256 = fold.Sha256, Author = serial };
        });

    /// <summary>Only for weights that the journal holds.</summary>
    internal Task<PolicyRef> PublishAsync(long serial) =>
        InTurn(() =>
        {
            var policy = new PolicyRef
            {
                Version = fold.RequireVersion(),
                Serial = serial,
                Sha256 = fold.Sha256,
            };
            var offered = NeedsShelf ? shelf!.Put(fold.Policy, policy) : policy;
            fold.Team!.Publish(offered);
            published = offered;
            return published;
        });

    /// <param name="best">The step whose checkpoint must stay; null if that is not known, and so all must.</param>
    internal Task<Saved> StageCheckpointAsync(int? best) =>
        InTurn(() =>
        {
            var surplus = best is null ? [] : saving.Checkpoints.Surplus(fold.RequireVersion(), best.Value, passedOver);
            var change = new Saved(ChangeOfThisStep()) { Checkpoint = true, RemovedCheckpoints = { surplus } };
            return files!.Stage(change, fold.SaveCheckpoint);
        });

    internal Task<Saved> StageRemovalOfLaterCheckpointsAsync() =>
        InTurn(() =>
        {
            var version = fold.RequireVersion();
            var later = saving.Checkpoints.Steps().Where(step => step > version);
            return files!.Stage(new Saved(ChangeOfThisStep()) { RemovedCheckpoints = { later } }, write: _ => { });
        });

    internal Task<Saved> StageModelAsync() =>
        InTurn(() =>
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
                    NoteCheckpoint(change.Step);
                ListCheckpoints();
            })
        );

    /// <summary>
    /// The last resort when the journal is away. It needs no event, since it replaces and deletes nothing, and weights
    /// are published only once the journal has their hash.
    /// </summary>
    internal Task AddCheckpointAsync() =>
        InTurn(() =>
        {
            if (Held is not { IsSaved: false, Version: var step } unsaved)
                return;
            var isJournaled = (published?.Version, published?.Sha256) == (step, unsaved.Sha256);
            if (!isJournaled || Directory.Exists(saving.Checkpoints.PathOf(step)))
                return;
            fold.SaveCheckpoint(saving.Checkpoints.PathOf(step));
            NoteCheckpoint(step);
            ListCheckpoints();
        });

    private Saved ChangeOfThisStep() => new() { Step = fold.RequireVersion(), WeightsSha256 = fold.Sha256 };

    private void NoteCheckpoint(int step)
    {
        held = held is null ? null : held with { Checkpointed = step, Recomputing = TimeSpan.Zero };
        passedOver = passedOver.Remove(step);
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

    private Task InTurn(Action job) => Alone(() => Blocking.Run(job));

    private async Task<T> InTurn<T>(Func<T> job)
    {
        T result = default!;
        await Alone(async () => result = await Blocking.Run(job));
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
                held = null;
            turn.Release();
        }
    }
}
