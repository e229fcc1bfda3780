using System.Text;

namespace Strata.Search.Files;

/// <summary>Writes a file so that a crash leaves the old one or the new.</summary>
public static class WholeFile
{
    public static string PartialOf(string path) => $"{path}.partial";

    /// <summary>The caller must be the file's only writer.</summary>
    public static void Write(string path, string text) =>
        WriteThrough(path, partial => File.WriteAllBytes(partial, Encoding.UTF8.GetBytes(text)));

    /// <summary>For a file that several processes may write at once. The last one's stands.</summary>
    internal static void WriteBesideOthers(string path, string text)
    {
        var partial = PartialOf($"{path}.{Guid.NewGuid():N}");
        try
        {
            File.WriteAllText(partial, text);
            MoveIntoPlace(partial, path);
        }
        finally
        {
            File.Delete(partial);
        }
    }

    /// <param name="write">Writes the file whose path it is given.</param>
    internal static void WriteThrough(string path, Action<string> write)
    {
        write(PartialOf(path));
        MoveIntoPlace(PartialOf(path), path);
    }

    private static void MoveIntoPlace(string partial, string path)
    {
        using (var file = File.OpenHandle(partial, access: FileAccess.Write))
            RandomAccess.FlushToDisk(file);
        File.Move(partial, path, overwrite: true);
    }
}
