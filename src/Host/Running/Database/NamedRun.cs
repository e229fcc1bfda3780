using Strata.Host.Running.Folders;

namespace Strata.Host.Running.Database;

/// <summary>A run in a database, as the user has named it.</summary>
/// <param name="Folder">Null if it was named by its id.</param>
internal sealed record NamedRun(string Id, string Journal, RunFolder? Folder)
{
    /// <param name="journal">Empty to take the one that the run's folder names.</param>
    public static NamedRun Of(string idOrFolder, string journal)
    {
        var folder = new RunFolder(idOrFolder);
        if (!File.Exists(folder.Settings))
            return new NamedRun(idOrFolder, journal, Folder: null);
        var record = RunRecord.Read(folder.Settings);
        var recorded = record.Settings.Text("journal.url");
        // An exported run has the id of the one in the database, which this must not be taken for.
        if (recorded.Length == 0)
            throw new InvalidDataException(
                $"{folder.Root}: its journal is journal.db in the folder, not in a database. "
                    + "Copy or delete the folder itself."
            );
        return new NamedRun(record.Id, journal.Length > 0 ? journal : recorded, folder);
    }
}
