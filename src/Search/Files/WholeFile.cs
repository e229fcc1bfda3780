using System.Text;

namespace Strata.Search.Files;

/// <summary>Writes a small file so that a crash leaves the old text or the new. The caller must be its only writer.</summary>
public static class WholeFile
{
    public static string PartialOf(string path) => $"{path}.partial";

    public static void Write(string path, string text)
    {
        using (var file = File.Create(PartialOf(path)))
        {
            file.Write(Encoding.UTF8.GetBytes(text));
            file.Flush(flushToDisk: true);
        }
        File.Move(PartialOf(path), path, overwrite: true);
    }
}
