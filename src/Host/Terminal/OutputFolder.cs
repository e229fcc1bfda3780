namespace Strata.Host.Terminal;

internal static class OutputFolder
{
    public static void RequireEmpty(string folder)
    {
        if (File.Exists(folder) || (Directory.Exists(folder) && Directory.EnumerateFileSystemEntries(folder).Any()))
            throw new InvalidDataException(
                $"{folder}: already exists, and would be replaced. Choose a new or empty folder."
            );
    }
}
