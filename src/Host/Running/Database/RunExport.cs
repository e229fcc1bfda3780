using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Runs;
using Strata.Host.Running.Folders;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Model.Files;

namespace Strata.Host.Running.Database;

/// <summary>
/// Makes a run's folder on SQLite from a run in a database. From then on the two have nothing to do with each other.
/// </summary>
internal sealed class RunExport(Invocation call, JournalLocation source, NamedRun run)
{
    /// <returns>The number of steps.</returns>
    public async Task<int> WriteAsync(string output)
    {
        OutputFolder.RequireEmpty(output);
        var state = await new JournalReader(source, run.Id, warn: _ => { }).RunAsync();
        var record = RecordOf(state);
        record.Settings.Assign("journal.url", "", "export");
        var steps = 0;
        WholeFolder.Write(output, partial =>
            steps = FillAsync(new RunFolder(partial), record).GetAwaiter().GetResult()
        );
        call.Terminal.Status("");
        return steps;
    }

    private static void CopyFolder(string from, string to)
    {
        Directory.CreateDirectory(to);
        foreach (var file in Directory.GetFiles(from))
            File.Copy(file, Path.Combine(to, Path.GetFileName(file)));
    }

    private RunRecord RecordOf(RunState state)
    {
        if (state.Claim is { } claim)
            return RunRecord.Parse($"the settings of run {run.Id}", claim.Record);
        return run.Folder is { } folder
            ? RunRecord.Read(folder.Settings)
            : throw new InvalidDataException(
                $"Run {run.Id} is from an earlier Strata, which kept its settings only in its folder. "
                    + "Give that folder in place of the id."
            );
    }

    private async Task<int> FillAsync(RunFolder target, RunRecord record)
    {
        var journal = target.JournalFor("").Prepare();
        source.Explained(() => new RunCatalog(source).CopyTo(run.Id, journal, ShowProgress));
        var reader = new JournalReader(journal, run.Id, call.Terminal.Warn);
        var state = await reader.RunAsync();
        var history = await reader.HistoryAsync(state.Rollback);
        target.Write(record);
        File.WriteAllLines(target.Metrics, state.Steps.Select(step => MetricsFiles.ToJson(step).ToJsonString()));
        var marks = new FolderMarks(target);
        marks.WritePosition(state);
        marks.WriteClaims(state.Claim is { } claim ? [claim.Claim] : []);
        if (OriginOf(state) is { } origin)
            CopyWeights(origin, target, state, history.Steps.Count);
        return history.Steps.Count;
    }

    private void ShowProgress(long events)
    {
        call.Interrupted.ThrowIfCancellationRequested();
        if (events % 1000 == 0)
            call.Terminal.Status($"{events:N0} events");
    }

    private RunFolder? OriginOf(RunState state)
    {
        var folder = run.Folder ?? new RunFolder(state.Claim!.Folder);
        if (folder.IsOf(run.Id))
            return folder;
        call.Terminal.Warn(
            $"The run's folder is no longer at {folder.Root}, so no checkpoint or model is copied. "
                + "The journal can rebuild both. To copy them, give the folder in place of the id."
        );
        return null;
    }

    /// <summary>
    /// A checkpoint is compared with the journal when it is used. A model is not, so it must be the journal's last.
    /// </summary>
    private void CopyWeights(RunFolder origin, RunFolder target, RunState state, int steps)
    {
        var from = new CheckpointFolder(origin.Checkpoints, keep: 1);
        var to = new CheckpointFolder(target.Checkpoints, keep: 1);
        foreach (var step in from.Steps().Where(step => step <= steps))
        {
            call.Terminal.Status($"the checkpoint of step {step}");
            try
            {
                CopyFolder(from.PathOf(step), to.PathOf(step));
            }
            catch (IOException) when (!Directory.Exists(from.PathOf(step)))
            {
                // The run is going, and has pruned it meanwhile.
                WholeFolder.Remove(to.PathOf(step));
            }
        }

        var marks = new FolderMarks(origin);
        var isCurrent = state.Claim is { } claim
            ? marks.Claims.Contains(claim.Claim) && marks.Position?.Position == state.Position
            : marks.LastLoggedStep == steps;
        if (state.Finished is not null && isCurrent && Directory.Exists(origin.Model))
            CopyFolder(origin.Model, target.Model);
    }
}
