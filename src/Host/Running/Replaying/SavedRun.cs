using Strata.Actors.Journal;
using Strata.Actors.Replaying;
using Strata.Host.Inputs;
using Strata.Host.Running.Folders;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Recipes;

namespace Strata.Host.Running.Replaying;

/// <summary>A run's folder and journal, open for reading. The run may still be going.</summary>
internal sealed class SavedRun
{
    /// <param name="adjust">
    /// Changes to the run's settings: where its inputs now are, the journal's password, another α.
    /// </param>
    public SavedRun(string path, Action<SettingSet> adjust, Invocation call)
    {
        Folder = new RunFolder(path).RequireRun();
        Record = RunRecord.Read(Folder.Settings);
        var values = RunRecord.Read(Folder.Settings).Settings;
        DeviceChoice.ForgetMachine(values);
        CreditChoice.ForgetOutside(values);
        adjust(values);
        Settings = call.SettingsOf(values);

        var location = Folder.JournalFor(
            Record.Settings.Text("journal.url").Length > 0 ? Settings.Cluster.Journal : ""
        );
        if (!location.Holds(Record.Id))
            throw new InvalidDataException(
                $"{location.Name}: no journal of this run. Restore it, or name its database with --journal."
            );
        Journal = new JournalReader(location, Record.Id, call.Terminal.Warn);
    }

    public RunFolder Folder { get; }

    public RunRecord Record { get; }

    public StrataSettings Settings { get; }

    public JournalReader Journal { get; }

    public Task<RunHistory> HistoryAsync() => RunHistory.ReadAsync(Journal);

    /// <summary>The model that the run began with.</summary>
    public PolicyFiles InitialModel()
    {
        var policy = new PolicyFiles(Settings);
        return RunInputs.HashOf(policy) == Record.Inputs["model"]
            ? policy
            : throw new InvalidDataException(
                $"{policy.Folder.Path}: not the model that this run began with. Give that one with --model."
            );
    }
}
