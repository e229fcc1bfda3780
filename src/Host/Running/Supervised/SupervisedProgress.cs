using System.Text.Json;
using Strata.Actors.Learning;
using Strata.Host.Terminal;
using Strata.Model.Files;
using Strata.Search.Files;

namespace Strata.Host.Running.Supervised;

/// <summary>What a resumed training cannot measure again, since it no longer has the initial weights.</summary>
internal sealed record StartingLosses(double FirstBatch, double? HeldOut);

/// <summary>
/// The folder <c>OUT.progress</c>, from which supervised training resumes. It needs no journal: a batch depends only
/// on its step, so a checkpoint is the whole state. The folder is there for as long as the training is unfinished.
/// </summary>
internal sealed class SupervisedProgress : IDisposable
{
    private const int FormatVersion = 1;
    private const string StateName = "sft.json";
    private const string ModelName = "model";
    private const string LockName = "sft.lock";

    private readonly string folder;
    private readonly FileStream held;
    private State state;

    /// <param name="identity">All that decides what is learnt, by name. A resume must give the same.</param>
    public SupervisedProgress(string output, IReadOnlyDictionary<string, string> identity)
    {
        Output = output;
        folder = FolderOf(output);
        held = FileLock.Try(Path.Combine(folder, LockName))
            ?? throw new InvalidDataException(
                $"{output}: another process is training this model. Stop it first, or choose another --out."
            );
        try
        {
            // Another process may have finished since the caller looked.
            RequireFree(output);
            var earlier = ReadState(folder);
            state = earlier is not null && HasWork(earlier) ? earlier : new State(FormatVersion, identity);
            RequireSame(state.Identity, identity);
            Save(state);
        }
        catch
        {
            held.Dispose();
            throw;
        }
    }

    public string Output { get; }

    public string Checkpoints => Path.Combine(folder, "checkpoints");

    /// <summary>Null until the first step has been taken.</summary>
    public StartingLosses? Start
    {
        get => state.Start;
        set => Save(state with { Start = value });
    }

    /// <summary>Whether a training into that folder has begun, and has not finished.</summary>
    public static bool IsUnfinished(string output) => File.Exists(Path.Combine(FolderOf(output), StateName));

    /// <summary>Refuses an output folder that holds anything but the unfinished model that a stop has left there.</summary>
    public static void RequireFree(string output)
    {
        var state = ReadState(FolderOf(output));
        if (state?.Delivered is not { Count: > 0 } delivered || !delivered.SequenceEqual(FilesOf(output)))
            OutputFolder.RequireEmpty(output);
    }

    /// <summary>Puts a model in the output folder, in place of any that an earlier stop has left.</summary>
    /// <param name="save">Writes the model into the folder that it is given.</param>
    public void Deliver(Action<string> save)
    {
        var staged = Path.Combine(folder, ModelName);
        save(staged);
        RequireFree(Output);
        WholeFolder.Remove(FullPathOf(Output));
        // Recorded first, so that the output folder never holds files of ours that a resume would not know.
        Save(state with { Delivered = FilesOf(staged) });
        Directory.Move(staged, FullPathOf(Output));
    }

    /// <summary>Call it once the finished model has been delivered.</summary>
    public void Complete() => WholeFolder.Remove(folder);

    public void Dispose()
    {
        // A training that was refused, or failed at once, leaves nothing behind.
        if (!HasWork(state))
            WholeFolder.Remove(folder);
        held.Dispose();
    }

    private bool HasWork(State of) =>
        of.Delivered is not null
        || Directory.Exists(Path.Combine(folder, ModelName))
        || new CheckpointFolder(Checkpoints, keep: 1).Steps().Count > 0;

    private static string FullPathOf(string output) => Path.TrimEndingDirectorySeparator(Path.GetFullPath(output));

    private static string FolderOf(string output) => $"{FullPathOf(output)}.progress";

    /// <summary>Each with its size and time, which a rename leaves as they are.</summary>
    private static List<string> FilesOf(string model) =>
        !Directory.Exists(model)
            ? []
            :
            [
                .. new DirectoryInfo(model)
                    .EnumerateFileSystemInfos()
                    .Select(entry => $"{entry.Name} {(entry as FileInfo)?.Length} {entry.LastWriteTimeUtc:s}")
                    .Order(StringComparer.Ordinal),
            ];

    /// <returns>Null if no training has begun there.</returns>
    private static State? ReadState(string folder)
    {
        var path = Path.Combine(folder, StateName);
        if (!File.Exists(path))
        {
            var names = Directory.Exists(folder) ? Directory.GetFileSystemEntries(folder).Select(Path.GetFileName) : [];
            return File.Exists(folder) || names.Except([LockName, WholeFile.PartialOf(StateName)]).Any()
                ? throw new InvalidDataException($"{folder}: it holds other files. Move it, or choose another --out.")
                : null;
        }
        try
        {
            var state = JsonSerializer.Deserialize<State>(File.ReadAllText(path), TerminalOutput.JsonOptions);
            if (state is { Format: > FormatVersion })
                throw new InvalidDataException(
                    $"{path}: format {state.Format} is not this Strata's {FormatVersion}. Upgrade Strata."
                );
            if (state is { Identity: not null })
                return state;
        }
        catch (JsonException)
        {
            // Reported below, like one with parts missing.
        }
        throw new InvalidDataException($"{path}: damaged. Restore it, or choose another --out to start again.");
    }

    private void RequireSame(IReadOnlyDictionary<string, string> then, IReadOnlyDictionary<string, string> now)
    {
        var changes = now.Where(entry => then.GetValueOrDefault(entry.Key, entry.Value) != entry.Value)
            .Select(entry => $"{entry.Key} was {then[entry.Key]} and is now {entry.Value}")
            .ToList();
        if (changes.Count > 0)
            throw new InvalidDataException(
                $"{folder}: this is another training: {string.Join("; ", changes)}. "
                    + "Give the same inputs and settings to resume, or choose another --out."
            );
    }

    private void Save(State next)
    {
        WholeFile.Write(Path.Combine(folder, StateName), JsonSerializer.Serialize(next, TerminalOutput.JsonOptions));
        state = next;
    }

    /// <param name="Delivered">The files last put in the output folder.</param>
    private sealed record State(
        int Format,
        IReadOnlyDictionary<string, string> Identity,
        StartingLosses? Start = null,
        IReadOnlyList<string>? Delivered = null
    );
}
