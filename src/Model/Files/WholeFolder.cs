namespace Strata.Model.Files;

/// <summary>Writes a folder so that a crash never leaves a part of it under its real name.</summary>
public static class WholeFolder
{
    public static void Write(string folder, Action<string> fill)
    {
        folder = Path.TrimEndingDirectorySeparator(Path.GetFullPath(folder));
        string partial = $"{folder}.partial", replaced = $"{folder}.replaced";
        Remove(partial);
        Directory.CreateDirectory(partial);
        try
        {
            fill(partial);
            foreach (var path in Directory.EnumerateFiles(partial))
            {
                using var file = File.OpenHandle(path, access: FileAccess.Write);
                RandomAccess.FlushToDisk(file);
            }
        }
        catch
        {
            Remove(partial);
            throw;
        }

        if (Directory.Exists(folder))
        {
            Remove(replaced);
            Directory.Move(folder, replaced);
        }
        Directory.Move(partial, folder);
        Remove(replaced);
    }

    private static void Remove(string folder)
    {
        if (Directory.Exists(folder))
            Directory.Delete(folder, recursive: true);
    }
}
