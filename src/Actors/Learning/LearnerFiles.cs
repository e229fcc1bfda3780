using System.Collections.Immutable;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;
using static Strata.Actors.Learning.JobResult;

namespace Strata.Actors.Learning;

/// <summary>Loads and saves a learner's weights, and knows which checkpoints can be used. The methods block.</summary>
internal sealed class LearnerFiles(PolicyFold fold, SavingSettings saving)
{
    private ImmutableHashSet<int> unusable = [];
    private SaveStaging? staging;

    public int CheckpointEvery => saving.Every;

    /// <summary>The steps of the checkpoints on disk, newest first, but for those that were found unusable.</summary>
    public IReadOnlyList<int> Checkpoints { get; private set; } = [];

    /// <param name="writer">The sequence number at which this learner journaled its start.</param>
    public void TakeOver(long writer)
    {
        staging = new SaveStaging(saving, writer);
        staging.TakeOver();
        List(unusable);
    }

    /// <inheritdoc cref="Recovery.Load"/>
    public void Load(RunHistory history, Action<string> warn)
    {
        new Recovery(fold, saving.Checkpoints, warn) { PassedOver = step => List(unusable.Add(step)) }.Load(history);
        List(unusable.Remove(fold.RequireHeld().Checkpointed));
    }

    /// <param name="best">The step whose checkpoint must stay; null if that is not known, and so all must.</param>
    public Staged StageCheckpoint(int? best)
    {
        var surplus = best is null ? [] : saving.Checkpoints.Surplus(fold.RequireHeld().Version, best.Value, unusable);
        return Stage(new Saved { Checkpoint = true, RemovedCheckpoints = { surplus } }, fold.SaveCheckpoint);
    }

    public Staged StageRemovalOfLaterCheckpoints()
    {
        var later = saving.Checkpoints.Steps().Where(step => step > fold.RequireHeld().Version);
        return Stage(new Saved { RemovedCheckpoints = { later } }, write: _ => { });
    }

    public Staged StageModel() =>
        Stage(new Saved { Model = true }, to => fold.SaveModel(to, saving.ModelPrecision, saving.MergeAdapters));

    /// <summary>Only for a change that the journal has accepted.</summary>
    public Committed Commit(Saved change)
    {
        staging!.Commit(change);
        if (change.Checkpoint)
            fold.NoteCheckpoint(change.Step);
        List(change.Checkpoint ? unusable.Remove(change.Step) : unusable);
        return new Committed(change);
    }

    /// <summary>
    /// The last resort when the journal is away. It needs no event: it replaces and deletes nothing, and the journal
    /// already has the hash of any weights that were published.
    /// </summary>
    /// <returns>Whether it wrote one.</returns>
    public bool TryCheckpointWithoutJournal()
    {
        if (fold.Held is not { IsSaved: false, IsPublished: true, Version: var step })
            return false;
        if (Directory.Exists(saving.Checkpoints.PathOf(step)))
            return false;
        fold.SaveCheckpoint(saving.Checkpoints.PathOf(step));
        fold.NoteCheckpoint(step);
        List(unusable.Remove(step));
        return true;
    }

    public void DiscardStaged() => staging?.DiscardStaged();

    private Staged Stage(Saved change, Action<string> write)
    {
        var held = fold.RequireHeld();
        return new Staged(
            staging!.Stage(new Saved(change) { Step = held.Version, WeightsSha256 = held.Sha256 }, write)
        );
    }

    private void List(ImmutableHashSet<int> without)
    {
        unusable = without;
        Checkpoints = [.. saving.Checkpoints.Steps().Except(unusable)];
    }
}
