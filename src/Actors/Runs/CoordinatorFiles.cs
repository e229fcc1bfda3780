using Strata.Actors.Plumbing;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>
/// The metrics files, <c>position.json</c> and the link to the best checkpoint, as one coordinator writes them. Each changes only after the journal has
/// the event.
/// </summary>
/// <param name="serial">The sequence number at which this coordinator starts.</param>
internal sealed class CoordinatorFiles(string folder, long serial)
{
    private readonly StagingFolder staging = new(folder, "coordinator", serial);
    private readonly MetricsFiles metrics = new(folder);
    private int? best;

    public long Serial => serial;

    /// <summary>Whether a successor has taken the staging folder away.</summary>
    public bool IsReplaced => !Directory.Exists(staging.Root);

    /// <summary>Call it before the journal is asked to accept this coordinator.</summary>
    public void Prepare() => staging.Create();

    /// <exception cref="WriterReplacedException">A successor has started.</exception>
    public void Follow(object journaled, RunState state)
    {
        if (journaled is CoordinatorStarted)
            staging.RemovePredecessors();

        var changesEarlierStep = journaled is Evaluated evaluated && evaluated.Step <= state.Steps.Count;
        if (journaled is StepCompleted)
            metrics.AppendLast(state, staging);
        else if (journaled is Evaluated { Step: 0 } && state.Steps.Count == 0)
            metrics.AppendFirstEvaluation(state, staging);
        else if (journaled is CoordinatorStarted or RolledBack || changesEarlierStep)
            metrics.Rewrite(state, staging);
        else
            return;

        staging.Fenced(() => FolderPosition.Of(state).Write(staging.PathOf(FolderPosition.FileName)));
        staging.Commit(FolderPosition.FileName, Path.Combine(folder, FolderPosition.FileName));
    }

    /// <param name="step">0 if the best step has no checkpoint.</param>
    /// <exception cref="WriterReplacedException">A successor has started.</exception>
    public void PointAtBest(int step)
    {
        var link = new FileInfo(Path.Combine(folder, CheckpointNames.Best));
        // A copy of the run that followed the link has a folder in its place, which stays.
        if (step == best || (link.LinkTarget is null && Path.Exists(link.FullName)))
            return;
        best = step;
        try
        {
            if (step == 0 && link.LinkTarget is not null)
                staging.Fenced(() => Directory.Move(link.FullName, staging.PathOf($"old-{Guid.NewGuid():N}")));
            if (step == 0)
                return;
            var target = Path.Combine(CheckpointNames.Folder, CheckpointNames.Of(step));
            staging.Fenced(() => File.CreateSymbolicLink(staging.PathOf(CheckpointNames.Best), target));
            staging.Commit(CheckpointNames.Best, link.FullName);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // Some file systems have no links. The run's last words then name the checkpoint itself.
        }
    }

    public void Close() => staging.Remove();
}
