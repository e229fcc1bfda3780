using System.Globalization;
using System.Text.RegularExpressions;

namespace Strata.Actors.Plumbing;

/// <summary>
/// Fencing for files. The journal refuses the events of a writer that has been replaced; this makes its changes to
/// files fail too. A writer creates this folder, journals its event, and changes the run's folder only by renames into
/// and out of this one. Its successor begins by removing it. So a writer that freezes at any point, and wakes after it
/// was replaced, finds that every rename fails.
/// </summary>
/// <param name="parent">On the same file system as what is to be changed.</param>
/// <param name="role">coordinator, learner or learner-model. With the serial, it names the folder.</param>
/// <param name="serial">The sequence number of the event with which the writer started.</param>
internal sealed partial class StagingFolder(string parent, string role, long serial)
{
    private const string Suffix = ".partial";

    public string Root { get; } = Path.Combine(parent, $"{role}-{serial}{Suffix}");

    public static bool IsOne(string path) => Name().IsMatch(Path.GetFileName(path));

    /// <summary>
    /// Call it before journaling the event. Afterwards it could bring back a folder that a successor has just removed.
    /// </summary>
    public void Create() => Directory.CreateDirectory(Root);

    public string PathOf(string name) => Path.Combine(Root, name);

    /// <summary>Call it once the journal has accepted this writer.</summary>
    public void RemovePredecessors()
    {
        if (!Directory.Exists(parent))
            return;
        foreach (var folder in Directory.GetDirectories(parent, $"{role}-*{Suffix}").Where(IsOfPredecessor))
            Remove(folder);
    }

    /// <summary>Puts a staged file or folder in the place of <paramref name="target"/>.</summary>
    /// <exception cref="WriterReplacedException">A successor has started.</exception>
    public void Commit(string name, string target) =>
        Fenced(() =>
        {
            if (Directory.Exists(PathOf(name)))
            {
                Take(target);
                Directory.Move(PathOf(name), target);
            }
            else
            {
                File.Move(PathOf(name), target, overwrite: true);
            }
        });

    /// <summary>Moves a file or folder in here, to be deleted with this folder.</summary>
    /// <exception cref="WriterReplacedException">A successor has started.</exception>
    public void Take(string path) =>
        Fenced(() =>
        {
            if (Path.Exists(path))
                Directory.Move(path, PathOf($"old-{Guid.NewGuid():N}"));
        });

    /// <summary>
    /// Appends to a file that every successor replaces with a new one. It opens the file and then checks that it has
    /// not been replaced itself. So however late the write comes, it goes to the old file and never the successor's.
    /// </summary>
    /// <returns>False if there is no such file.</returns>
    /// <exception cref="WriterReplacedException">A successor has started.</exception>
    public bool TryAppend(string path, byte[] bytes)
    {
        try
        {
            using var file = new FileStream(
                path,
                FileMode.Open,
                FileAccess.Write,
                FileShare.ReadWrite | FileShare.Delete
            );
            if (!Directory.Exists(Root))
                throw new WriterReplacedException();
            file.Seek(0, SeekOrigin.End);
            file.Write(bytes);
            return true;
        }
        catch (IOException error) when (error is FileNotFoundException or DirectoryNotFoundException)
        {
            return false;
        }
    }

    /// <exception cref="WriterReplacedException">A successor has started.</exception>
    public void Fenced(Action change)
    {
        try
        {
            change();
        }
        catch (IOException) when (!Directory.Exists(Root))
        {
            throw new WriterReplacedException();
        }
    }

    public void Remove() => Remove(Root);

    /// <summary>
    /// Renames the folder before deleting it, so that its writer cannot commit a half-deleted checkpoint from it.
    /// </summary>
    private void Remove(string folder)
    {
        var aside = Path.Combine(parent, $"{role}-0-{Guid.NewGuid():N}{Suffix}");
        try
        {
            Directory.Move(folder, aside);
            Directory.Delete(aside, recursive: true);
        }
        catch (IOException) when (!Directory.Exists(folder))
        {
            // Another writer has removed it, or it stays under its new name for the next one to remove.
        }
    }

    private bool IsOfPredecessor(string folder) =>
        Name().Match(Path.GetFileName(folder)) is { Success: true } name
        && name.Groups["role"].Value == role
        && long.Parse(name.Groups["serial"].Value, CultureInfo.InvariantCulture) < serial;

    [GeneratedRegex(@"^(?<role>coordinator|learner|learner-model)-(?<serial>[0-9]{1,18})(-[0-9a-f]{32})?\.partial$")]
    private static partial Regex Name();
}

/// <summary>This writer has a successor, and so may not change the run's folder.</summary>
internal sealed class WriterReplacedException() : Exception("Another process has taken over this one's work.");
