using System.Text;

namespace Strata.Host.Training;

/// <summary>The layout of a run's folder, and the right to write in it.</summary>
internal sealed class RunFolder(string root)
{
    public const string SettingsName = "run.hocon";
    public const string CheckpointsName = "checkpoints";
    private const string LockName = "run.lock";

    public string Root => root;

    public string Settings => Path.Combine(root, SettingsName);

    public string Journal => Path.Combine(root, "journal.db");

    public string Metrics => Path.Combine(root, "metrics.jsonl");

    public string Checkpoints => Path.Combine(root, CheckpointsName);

    public string Model => Path.Combine(root, "model");

    public string Logs => Path.Combine(root, "logs");

    /// <summary>Checks that the folder is new, or holds this same run, and changes nothing.</summary>
    /// <returns>The record to go on with: under the earlier id, on a resume.</returns>
    public RunRecord Admit(RunRecord wanted)
    {
        if (!File.Exists(Settings))
        {
            var foreign = File.Exists(root) || (Directory.Exists(root) && Directory.EnumerateFileSystemEntries(root)
                .Any(path => Path.GetFileName(path) is not (LockName or $"{SettingsName}.partial")));
            return foreign ? throw new InvalidDataException($"{root}: it holds files but no run. Choose a new or empty folder with --run.") : wanted;
        }

        var earlier = RunRecord.Read(Settings);
        if (wanted.Conflicts(earlier).ToList() is { Count: > 0 } conflicts)
        {
            throw new InvalidDataException(
                $"{Settings}: this is another run: {string.Join("; ", conflicts)}. Give the same inputs and settings to resume, or a new folder with --run.");
        }
        if (!File.Exists(Journal) && File.Exists(Metrics))
            throw new InvalidDataException($"{Journal}: missing, so the run cannot resume. Restore it, or choose a new folder with --run.");
        return wanted with { Id = earlier.Id };
    }

    /// <summary>The system lets go of the lock when the process ends, however it ends.</summary>
    public FileStream Lock()
    {
        Directory.CreateDirectory(root);
        var path = Path.Combine(root, LockName);
        try
        {
            return new FileStream(path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None);
        }
        catch (IOException error) when (File.Exists(path))
        {
            throw new InvalidDataException($"{root}: another process is running this run. Stop it first, or choose another folder with --run.", error);
        }
    }

    public void Write(RunRecord record)
    {
        using (var file = File.Create($"{Settings}.partial"))
        {
            file.Write(Encoding.UTF8.GetBytes(record.ToHocon()));
            file.Flush(flushToDisk: true);
        }
        File.Move($"{Settings}.partial", Settings, overwrite: true);
    }
}
