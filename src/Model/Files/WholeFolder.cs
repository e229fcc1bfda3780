using System.Text.RegularExpressions;

namespace Strata.Model.Files;

/// <summary>
/// Writes and removes folders so that neither a crash nor a second process leaves a part of one under its real name.
/// </summary>
public static partial class WholeFolder
{
    private const int Attempts = 3;

    /// <param name="fill">Called again, on a new folder, if another process takes the first away.</param>
    public static void Write(string folder, Action<string> fill)
    {
        folder = Path.TrimEndingDirectorySeparator(Path.GetFullPath(folder));
        RemoveLeftovers(Directory.CreateDirectory(Path.GetDirectoryName(folder)!).FullName, name =>
            name == Path.GetFileName(folder)
        );
        for (var attempt = 1; ; attempt++)
        {
            var (partial, filled) = (Directory.CreateDirectory(Aside(folder)).FullName, false);
            try
            {
                fill(partial);
                Flush(partial);
                filled = true;
                var replaced = MoveAside(folder);
                Directory.Move(partial, folder);
                Discard(replaced);
                return;
            }
            catch (IOException) when (attempt < Attempts && (filled || !Directory.Exists(partial)))
            {
                // Another writer took this one's folder for a leftover, or got to the real name first.
            }
            finally
            {
                Discard(partial);
            }
        }
    }

    public static void Remove(string folder) => Discard(MoveAside(folder));

    /// <summary>
    /// Removes what interrupted writes have left in <paramref name="parent"/>, for the folder names chosen.
    /// </summary>
    public static void RemoveLeftovers(string parent, Func<string, bool> chosen)
    {
        foreach (var path in Directory.GetDirectories(parent))
        {
            if (AsideName().Match(Path.GetFileName(path)) is { Success: true } aside && chosen(aside.Groups[1].Value))
                Remove(path);
        }
    }

    private static string Aside(string folder) => $"{AsideName().Replace(folder, "$1")}.{Guid.NewGuid():N}.partial";

    [GeneratedRegex(@"^(.+)\.[0-9a-f]{32}\.partial$")]
    private static partial Regex AsideName();

    /// <summary>
    /// A folder is renamed before it is deleted, so that whoever still uses it loses all of it or nothing.
    /// </summary>
    private static string MoveAside(string folder)
    {
        var aside = Aside(folder);
        try
        {
            Directory.Move(folder, aside);
        }
        catch (IOException) when (!Directory.Exists(folder))
        {
            // There is nothing to move.
        }
        return aside;
    }

    private static void Discard(string aside)
    {
        try
        {
            Directory.Delete(aside, recursive: true);
        }
        catch (IOException)
        {
            // It is gone already, or stays as a leftover for the next writer.
        }
    }

    private static void Flush(string folder)
    {
        foreach (var path in Directory.EnumerateFiles(folder))
        {
            using var file = File.OpenHandle(path, access: FileAccess.Write);
            RandomAccess.FlushToDisk(file);
        }
    }
}
