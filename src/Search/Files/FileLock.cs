namespace Strata.Search.Files;

/// <summary>A claim that the system drops when its process ends, however it ends.</summary>
public static class FileLock
{
    /// <returns>Null if it is held already.</returns>
    public static FileStream? Try(string path)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(Path.GetFullPath(path))!);
        try
        {
            return new FileStream(path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None);
        }
        catch (IOException) when (File.Exists(path))
        {
            return null;
        }
    }
}
