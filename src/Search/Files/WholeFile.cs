using System.Text;

namespace Strata.Search.Files;

/// <summary>Writes a file so that a crash leaves the old one or the new. The caller must be its only writer.</summary>
public static class WholeFile
{
    public static string PartialOf(string path) => $"{path}.partial";

    public static void Write(string path, string text) =>
        WriteThrough(path, partial => File.WriteAllBytes(partial, Encoding.UTF8.GetBytes(text)));

    /// <param name="write">Writes the file whose path it is given.</param>
    internal static void WriteThrough(string path, Action<string> write)
    {
        write(PartialOf(path));
        using (var file = File.OpenHandle(PartialOf(path), access: FileAccess.Write))
            RandomAccess.FlushToDisk(file);
        File.Move(PartialOf(path), path, overwrite: true);
    }
}
