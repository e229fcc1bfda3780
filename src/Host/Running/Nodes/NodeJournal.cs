using Strata.Actors.Journal;
using Strata.Actors.Plumbing;
using Strata.Host.Terminal;

namespace Strata.Host.Running.Nodes;

/// <summary>
/// A node's way to its journal. It is checked once, since later the node's own connections would count against it.
/// </summary>
internal sealed class NodeJournal(TerminalOutput terminal)
{
    private readonly Dictionary<string, JournalLocation> opened = [];

    /// <exception cref="InvalidDataException">The server refuses this node, or has no room for it.</exception>
    public JournalLocation Open(string url)
    {
        if (!opened.TryGetValue(url, out var journal))
            opened[url] = journal = Check(JournalLocation.Postgres(url));
        return journal;
    }

    private JournalLocation Check(JournalLocation journal) =>
        journal.Explained(() =>
        {
            journal = WriteDeadline.Set(journal, terminal.Warn);
            try
            {
                PostgresCheck.RequireWritable(journal);
                return PostgresCheck.FitConnections(journal, terminal.Warn);
            }
            catch (Exception error) when (DatabaseErrors.IsOutage(error))
            {
                // A node may well start during an outage. Its actors wait, and say why.
                return journal;
            }
        });
}
