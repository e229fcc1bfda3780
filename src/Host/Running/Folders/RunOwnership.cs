using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Plumbing;
using Strata.Actors.Runs;
using Strata.Actors.Wire;

namespace Strata.Host.Running.Folders;

/// <summary>
/// A run belongs to one folder. Each start of <c>train</c> puts a new claim in both the folder and the journal, so a
/// copy or a backup of either no longer matches the other once the run has gone on.
/// </summary>
/// <param name="takesOver">The user has said that this folder is to have the run, whatever speaks against it.</param>
internal sealed class RunOwnership(RunFolder folder, JournalLocation journal, RunRecord record, bool takesOver)
{
    /// <summary>
    /// A crash leaves the folder one event behind its journal, and a power cut may lose that write too.
    /// </summary>
    private const int EventsLostInACrash = 2;

    private readonly FolderMarks marks = new(folder);

    private string Here => Path.TrimEndingDirectorySeparator(Path.GetFullPath(folder.Root));

    /// <summary>Refuses a folder that may not go on with its journal, and changes nothing.</summary>
    public void Check() => Check(Read().State);

    /// <summary>For a run that other coordinators have kept going in this folder.</summary>
    public string CurrentClaim() => Read().State.Claim?.Claim ?? "";

    /// <summary>
    /// Makes the run this folder's. A coordinator that is still at work elsewhere stops at its next event.
    /// </summary>
    /// <returns>The new claim.</returns>
    public string Claim(Action<string> warn)
    {
        while (true)
        {
            var (state, sequence) = Read();
            if (Check(state) is { } overruled)
                (state, sequence) = TakeOver(state, sequence, overruled, warn);
            var claim = new RunClaimed
            {
                Format = WireSerializer.FormatVersion,
                Claim = Guid.NewGuid().ToString("N"),
                Folder = Here,
                Record = record.ToHocon(),
                Reopens = !folder.HasWholeModel(warn),
            };
            marks.WriteClaims(state.Claim is { } earlier ? [earlier.Claim, claim.Claim] : [claim.Claim]);
            if (journal.Explained(() => journal.Table.TryAppend(PersistenceIds.Run(record.Id), sequence + 1, claim)))
            {
                marks.WriteClaims(claim.Claim);
                return claim.Claim;
            }
        }
    }

    private (RunState State, long Sequence) Read()
    {
        if (!journal.Holds(record.Id))
            return (RunState.Empty, 0);
        var events = journal.Explained(() => journal.Table.Read(PersistenceIds.Run(record.Id)));
        var upToAnyGap = events.TakeWhile((stored, index) => stored.Sequence == index + 1);
        return (RunState.Of(upToAnyGap.Select(stored => stored.Event)), events[^1].Sequence);
    }

    /// <returns>What the user has overruled, if anything.</returns>
    private string? Check(RunState state)
    {
        var objection = Objection(state);
        if (objection is not null && !takesOver)
            throw new InvalidDataException($"{folder.Root}: {objection} {WaysOut(state)}");
        if (state.Steps.Count > record.Settings.Whole("train.steps", 1))
        {
            throw new InvalidDataException(
                $"{folder.Root}: its journal already has {state.Steps.Count} steps. "
                    + $"Give --steps {state.Steps.Count} or more."
            );
        }
        return objection;
    }

    private string? Objection(RunState state)
    {
        if (FindDamage() is { } damage)
            return $"its journal has {damage.What}, as when a database goes back in time under a live run.";
        var (lead, step) = LeadOverJournal(state);
        var steps = $"The folder is at step {step}, and the journal at step {state.Steps.Count}";
        if (lead > 0)
            return $"its journal is older than it is, as after restoring a database. {steps}. "
                + "Restore the newer journal if you can.";
        if (state.Claim is { } claim && !marks.Claims.Contains(claim.Claim))
            return $"the run has since been started in {claim.Folder}, so this is a copy or a backup. {steps}.";
        if (lead < -EventsLostInACrash)
            return $"it is older than its journal, as a copy or a restored backup is. {steps}.";
        return journal.IsShared && state.Claim is { } owner && IsCopyOf(owner)
            ? $"this is a copy of {owner.Folder}, and the two would share one journal."
            : null;
    }

    private JournalDamage? FindDamage() =>
        journal.Holds(record.Id)
            ? journal.Explained(() => JournalDamage.Find(journal, record.Id, readsEpisodes: true))
            : null;

    private (int Lead, int Step) LeadOverJournal(RunState state)
    {
        if (marks.Position is { } position)
            return (position.Position - state.Position, position.Step);
        var hasJustRolledBack = state.Rollback?.Step == state.Steps.Count;
        return state.Claim is null && marks.LastLoggedStep is { } step && !hasJustRolledBack
            ? (step - state.Steps.Count, step)
            : (0, marks.LastLoggedStep ?? 0);
    }

    /// <summary>
    /// Up to here the folder's steps are certainly the journal's. One of the events that the journal has lost may be a
    /// rollback, and all the others steps that the folder took again after it.
    /// </summary>
    private int LastStepSharedWith(RunState state)
    {
        var (lead, step) = LeadOverJournal(state);
        return lead > 0 ? Math.Min(state.Steps.Count, step - (lead - 1)) : state.Steps.Count;
    }

    /// <summary>A folder that has only been moved has left nothing behind, and nothing running.</summary>
    private bool IsCopyOf(RunClaimed owner)
    {
        if (owner.Folder == Here || IsAnotherNameForThisFolder(owner.Folder))
            return false;
        return new FolderMarks(new RunFolder(owner.Folder)).Claims.Contains(owner.Claim)
            || journal.Explained(() =>
            {
                using var connection = journal.Connect();
                return RunPresence.IsGoing(connection, record.Id);
            });
    }

    /// <summary>Links and mounts cannot all be resolved, but a new file shows through every one of them.</summary>
    private bool IsAnotherNameForThisFolder(string path)
    {
        var name = $"{Guid.NewGuid():N}.partial";
        using var probe = File.Create(Path.Combine(folder.Root, name), bufferSize: 1, FileOptions.DeleteOnClose);
        return File.Exists(Path.Combine(path, name));
    }

    private string WaysOut(RunState state)
    {
        var takeOver = FindDamage() is null
            ? $"Nothing was changed. To go on here from the journal's step {state.Steps.Count}, add --take-over."
            : "Nothing was changed. To go on here from the events before that, add --take-over.";
        return journal.IsShared
            ? $"{takeOver} For a run of its own, use \"strata runs export {folder.Root} --out NEW\", "
                + $"or \"strata replay {folder.Root} --step N --fork NEW\"."
            : takeOver;
    }

    /// <summary>What the journal does not account for would otherwise be overwritten.</summary>
    /// <returns>The journal as it then is.</returns>
    private (RunState, long) TakeOver(RunState state, long sequence, string objection, Action<string> warn)
    {
        var name = RunFolder.NewSetAsideName();
        var isCut = FindDamage() is not null;
        if (isCut)
            (state, sequence) = journal.Explained(() =>
            {
                JournalRepair.CutBack(journal, record.Id, Path.Combine(folder.Root, name));
                return Read();
            });
        var checkpoints = new CheckpointFolder(folder.Checkpoints, keep: 1);
        var shared = LastStepSharedWith(state);
        var later = checkpoints.Steps().Where(step => step > shared).Select(checkpoints.PathOf);
        var results = later.Append(folder.Model).Append(folder.Metrics).Where(Path.Exists).ToList();
        foreach (var path in results)
        {
            // Beside it, since checkpoints/ may be on another disk.
            var aside = Directory.CreateDirectory(Path.Combine(Path.GetDirectoryName(path)!, name)).FullName;
            Directory.Move(path, Path.Combine(aside, Path.GetFileName(path)));
        }
        folder.ForgetWriters();
        marks.WritePosition(state);
        var kept = results.Count > 0 ? $" The folder's earlier results are in {name}." : "";
        var cut = isCut
            ? $" It is cut back to step {state.Steps.Count}, and the rest is in {name}/{JournalRepair.FileName}."
            : "";
        warn($"Taking over, though {objection}{cut}{kept}");
        return (state, sequence);
    }
}
