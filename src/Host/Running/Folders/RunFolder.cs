using Strata.Actors.Journal;
using Strata.Actors.Plumbing;
using Strata.Actors.Runs;
using Strata.Host.Settings;
using Strata.Host.Settings.Recipes;
using Strata.Model.Files;
using Strata.Search.Files;

namespace Strata.Host.Running.Folders;

/// <summary>The layout of a run's folder, and the right to write in it.</summary>
internal sealed class RunFolder(string root)
{
    public const string SettingsName = "run.hocon";
    public const string CheckpointsName = CheckpointNames.Folder;
    private const string LockName = "run.lock";

    public string Root => root;

    public string Name => Path.GetFileName(Path.TrimEndingDirectorySeparator(Path.GetFullPath(root)));

    /// <summary>The HTTP address of <c>train</c>.</summary>
    public string Address => Path.Combine(root, "address");

    public LiveCoordinators Coordinators => new(Path.Combine(root, "coordinators"));

    public bool IsInUse => HasTrain || Coordinators.List().Count > 0;

    public bool HasTrain
    {
        get
        {
            try
            {
                File.OpenRead(Path.Combine(root, LockName)).Dispose();
                return false;
            }
            catch (IOException error)
            {
                return error is not (FileNotFoundException or DirectoryNotFoundException);
            }
        }
    }

    public string Settings => Path.Combine(root, SettingsName);

    /// <summary>The newest weights, for a cluster's rollout nodes to fetch.</summary>
    public string Published => Path.Combine(root, "published");

    public string Metrics => Path.Combine(root, MetricsFiles.JsonName);

    public string Checkpoints => Path.Combine(root, CheckpointsName);

    /// <summary>A link to the checkpoint with the best evaluation.</summary>
    public string Best => Path.Combine(root, CheckpointNames.Best);

    public string Model => Path.Combine(root, "model");

    public string Report => Path.Combine(root, "report.html");

    /// <summary>How the run last stood, and its warnings.</summary>
    public string Status => Path.Combine(root, "status.json");

    public string Logs => Path.Combine(root, "logs");

    /// <param name="url">Empty for SQLite in this folder.</param>
    public JournalLocation JournalFor(string url) =>
        url.Length > 0 ? JournalLocation.Postgres(url) : JournalLocation.Sqlite(Path.Combine(root, "journal.db"));

    /// <summary>
    /// Gives a resumed run the values that it began with, where only a default, a recipe or how a flag is read has
    /// changed.
    /// </summary>
    public void KeepStartingValues(SettingSet settings)
    {
        if (!File.Exists(Settings))
            return;
        var earlier = RunRecord.Read(Settings).Settings;
        foreach (var (key, _) in SettingScopes.KeptFromStart.Where(kept => settings.IsBuiltIn(kept.Key)))
            settings.Adopt(earlier, key);
        foreach (var key in earlier.Keys.Where(key => settings.AsTyped(key) is { } typed && typed == earlier.Find(key)))
            settings.Adopt(earlier, key);
    }

    /// <summary>Checks that the folder is new, or holds this same run, and changes nothing.</summary>
    /// <returns>The record to go on with: under the earlier id, on a resume.</returns>
    public RunRecord Admit(RunRecord wanted, JournalLocation journal)
    {
        if (!File.Exists(Settings))
        {
            var foreign =
                File.Exists(root)
                || (
                    Directory.Exists(root)
                    && Directory
                        .EnumerateFileSystemEntries(root)
                        .Select(Path.GetFileName)
                        .Except([LockName, WholeFile.PartialOf(SettingsName)])
                        .Any()
                );
            return foreign
                ? throw new InvalidDataException(
                    $"{root}: it holds files but no run. Choose a new or empty folder with --run."
                )
                : wanted;
        }

        var earlier = RunRecord.Read(Settings);
        if (wanted.Conflicts(earlier).ToList() is { Count: > 0 } conflicts)
        {
            throw new InvalidDataException(
                $"{Settings}: this is another run: {string.Join("; ", conflicts)}. "
                    + "Give the same inputs and settings to resume, or a new folder with --run."
            );
        }
        if (File.Exists(Metrics) && new FileInfo(Metrics).Length > 0 && !journal.Holds(earlier.Id))
        {
            throw new InvalidDataException(
                $"{journal.Name}: no journal of this run, so it cannot resume. "
                    + $"It was kept in {JournalFor(earlier.Settings.Text("journal.url")).Name}. "
                    + "Restore or name that, or choose a new folder with --run."
            );
        }
        return wanted with { Id = earlier.Id };
    }

    /// <summary>The HTTP address of a process that is running the run; null if there is none yet.</summary>
    public string? LiveAddress() =>
        HasTrain && File.Exists(Address)
            ? File.ReadAllText(Address).Trim()
            : Coordinators.List().FirstOrDefault()?.Http.ToString();

    public void RemovePublished() => WholeFolder.Remove(Published);

    /// <summary>
    /// Removes all that is named after a place in the journal, since a journal that is older will use those places
    /// again.
    /// </summary>
    public void ForgetWriters()
    {
        RemovePublished();
        var staging = new[] { root, Checkpoints }.Where(Directory.Exists).SelectMany(Directory.GetDirectories);
        foreach (var folder in staging.Where(StagingFolder.IsOne).ToList())
            WholeFolder.Remove(folder);
    }

    public static string NewSetAsideName() =>
        $"set-aside-{DateTime.UtcNow:yyyyMMdd-HHmmss}-{Guid.NewGuid().ToString("N")[..4]}";

    /// <summary>
    /// Whether the result is there and can be loaded. One that cannot is set aside, to be saved again.
    /// </summary>
    public bool HasWholeModel(Action<string> warn)
    {
        if (!Directory.Exists(Model))
            return false;
        try
        {
            ModelFolder.Open(Model).LocateWeights();
            return true;
        }
        catch (InvalidDataException damage)
        {
            var aside = Directory.CreateDirectory(Path.Combine(root, NewSetAsideName()));
            Directory.Move(Model, Path.Combine(aside.FullName, Path.GetFileName(Model)));
            warn($"The model is saved again, and the damaged one is in {aside.Name}: {damage.Message}");
            return false;
        }
    }

    /// <summary>Refuses a folder that another <c>train</c> holds, and changes nothing.</summary>
    public void RequireNoTrain()
    {
        if (HasTrain)
            Lock().Dispose();
    }

    public bool IsOf(string run) => File.Exists(Settings) && RunRecord.Read(Settings).Id == run;

    public RunFolder RequireRun() =>
        File.Exists(Settings)
            ? this
            : throw new InvalidDataException($"{root}: no {SettingsName}. Give a run's folder.");

    /// <summary>Whoever asks <see cref="HasTrain"/> holds the lock for a moment too, and is waited for.</summary>
    public FileStream Lock()
    {
        FileStream? held = null;
        bool IsDecided() => (held = FileLock.Try(Path.Combine(root, LockName))) is not null || HasTrain;
        SpinWait.SpinUntil(IsDecided, TimeSpan.FromSeconds(10));
        return held
            ?? throw new InvalidDataException(
                $"{root}: another process is running this run. Stop it first, or choose another folder with --run."
            );
    }

    public void Write(RunRecord record) => WholeFile.Write(Settings, record.ToHocon());
}
