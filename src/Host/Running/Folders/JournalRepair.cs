using Strata.Actors.Journal;

namespace Strata.Host.Running.Folders;

/// <summary>Cuts a damaged journal back to the events that are sound, and keeps the rest in a file.</summary>
internal static class JournalRepair
{
    public const string FileName = "later-events.db";

    /// <param name="aside">The folder for that file.</param>
    public static void CutBack(JournalLocation journal, string run, string aside)
    {
        while (JournalDamage.Find(journal, run, readsEpisodes: true) is { } damage)
        {
            Directory.CreateDirectory(aside);
            var kept = JournalLocation.Sqlite(Path.Combine(aside, FileName)).Prepare();
            journal.Table.MoveTail(run, damage.Ordering, kept);
        }
    }
}
