using Strata.Actors.Plumbing;
using Strata.Actors.Wire;
using Strata.Model.Files;

namespace Strata.Actors.Learning;

/// <summary>
/// One learner's changes to <c>checkpoints/</c> and <c>model/</c>, in three phases: the files are written to a staging
/// folder, the journal accepts the change's event, and only then are they moved into place. So a learner that has been
/// replaced, whose event the journal refuses, changes nothing.
/// </summary>
/// <param name="serial">The sequence number at which this writer started.</param>
internal sealed class SaveStaging(SavingSettings saving, long serial)
{
    private const string Staged = "staged";
    private readonly string model = Path.TrimEndingDirectorySeparator(Path.GetFullPath(saving.ModelFolder));

    // Two of them, since checkpoints/ may be a link to another disk.
    private StagingFolder ForCheckpoints => new(saving.Checkpoints.Root, "learner", serial);

    private StagingFolder ForModel => new(Path.GetDirectoryName(model)!, "learner-model", serial);

    /// <summary>
    /// Removes earlier learners' staging folders, so that they can commit nothing, and what they left half written.
    /// </summary>
    public void TakeOver()
    {
        ForCheckpoints.RemovePredecessors();
        ForModel.RemovePredecessors();
        saving.Checkpoints.RemoveLeftovers();
        if (Path.GetDirectoryName(model) is { } parent && Directory.Exists(parent))
            WholeFolder.RemoveLeftovers(parent, name => name == Path.GetFileName(model));
    }

    /// <param name="write">
    /// Writes the checkpoint or the model that <paramref name="change"/> names, if it names one.
    /// </param>
    public Saved Stage(Saved change, Action<string> write)
    {
        var staging = StagingOf(change);
        staging.RemovePredecessors();
        staging.Remove();
        staging.Create();
        try
        {
            if (change.Checkpoint || change.Model)
                staging.Fenced(() => write(staging.PathOf(Staged)));
            return change;
        }
        catch
        {
            staging.Remove();
            throw;
        }
    }

    /// <exception cref="WriterReplacedException">A successor has started since.</exception>
    public void Commit(Saved change)
    {
        var staging = StagingOf(change);
        if (change.Checkpoint || change.Model)
            staging.Commit(Staged, change.Model ? model : saving.Checkpoints.PathOf(change.Step));
        foreach (var step in change.RemovedCheckpoints)
            staging.Take(saving.Checkpoints.PathOf(step));
        staging.Remove();
    }

    public void DiscardStaged()
    {
        ForCheckpoints.Remove();
        ForModel.Remove();
    }

    private StagingFolder StagingOf(Saved change) => change.Model ? ForModel : ForCheckpoints;
}
