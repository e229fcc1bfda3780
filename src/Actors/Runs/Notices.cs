using Akka.Actor;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>
/// The warnings that the run's nodes have sent, for the dashboard. A service's trouble is one warning however many
/// nodes have met it, and it has passed once none of them has it any more.
/// </summary>
/// <param name="earlier">Those of the coordinators before this one, whose troubles nobody will report the end of.</param>
internal sealed class Notices(IEnumerable<Notice> earlier)
{
    private const int MostKept = 50;

    private readonly List<Entry> entries =
    [
        .. earlier.Select(notice => new Entry(new Notice(notice) { HasPassed = notice.Service.Length > 0 }, [])),
    ];

    /// <summary>Oldest first.</summary>
    public IEnumerable<Notice> All => entries.Select(entry => entry.Notice);

    public void Add(Notice notice, Address node)
    {
        var isLasting = notice.Service.Length == 0;
        var known = entries.Find(entry =>
            isLasting
                ? entry.Notice.Text == notice.Text && entry.Notice.Step == notice.Step
                : entry.Notice.Service == notice.Service && !entry.Notice.HasPassed
        );
        if (notice.HasPassed)
            known?.Leave(node, notice.Text);
        else if (known is not null)
            known.Nodes.Add(node);
        else
            entries.Add(new Entry(notice, [node]));
        if (entries.Count > MostKept)
            entries.RemoveAt(Math.Max(0, entries.FindIndex(entry => entry.Notice.HasPassed)));
    }

    /// <summary>A node that has left the cluster cannot report that its trouble has passed.</summary>
    public void KeepNodes(Func<Address, bool> isMember)
    {
        foreach (var entry in entries.Where(entry => entry.Notice.Service.Length > 0))
        {
            foreach (var node in entry.Nodes.Where(node => !isMember(node)).ToList())
                entry.Leave(node, "The node that was waiting has left the cluster.");
        }
    }

    private sealed class Entry(Notice notice, HashSet<Address> nodes)
    {
        public Notice Notice { get; private set; } = notice;

        public HashSet<Address> Nodes => nodes;

        public void Leave(Address node, string lastWords)
        {
            if (nodes.Remove(node) && nodes.Count == 0)
                Notice = new Notice(Notice) { Text = $"{Notice.Text}\n{lastWords}", HasPassed = true };
        }
    }
}
