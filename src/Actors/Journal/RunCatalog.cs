using System.Data.Common;
using Strata.Actors.Plumbing;
using Strata.Actors.Wire;

namespace Strata.Actors.Journal;

/// <param name="Bytes">The size of its events, before the database's own overhead and compression.</param>
internal sealed record StoredRun(string Id, long Bytes, DateTime LastWritten, bool IsGoing);

/// <summary>The runs in one PostgreSQL database, each taken as a whole.</summary>
internal sealed class RunCatalog(JournalLocation journal)
{
    private const string RunOfRow = $"regexp_replace(persistence_id, '{PersistenceIds.SuffixPattern}', '')";
    private const string OfRun = $"starts_with(persistence_id, @0) AND {RunOfRow} = @0";

    /// <summary>The one that was written to last comes last.</summary>
    public List<StoredRun> List()
    {
        const string select = $"""
            SELECT {RunOfRow}, sum(octet_length(message)), max(created) FROM journal
            WHERE identifier = @0 GROUP BY 1 ORDER BY 3
            """;
        using var connection = Connect();
        if (!journal.Table.Exists(connection))
            return [];
        var runs = connection
            .Rows(select, WireSerializer.SerializerId)
            .Select(row => new StoredRun(
                row.GetString(0),
                row.GetInt64(1),
                new(row.GetInt64(2), DateTimeKind.Utc),
                false
            ))
            .ToList();
        return runs.ConvertAll(run => run with { IsGoing = RunPresence.IsGoing(connection, run.Id) });
    }

    /// <summary>
    /// One statement reads them all, so the copy of a run that is going is what a crash would have left.
    /// </summary>
    /// <param name="copied">Told the number of events so far.</param>
    /// <returns>The number of events.</returns>
    public long CopyTo(string run, JournalLocation target, Action<long> copied)
    {
        using var source = Connect();
        using var destination = target.Connect();
        using var transaction = destination.BeginTransaction();
        long count = 0;
        foreach (
            var row in source.Rows($"SELECT {JournalTable.Columns} FROM journal WHERE {OfRun} ORDER BY ordering", run)
        )
        {
            var values = new object[row.FieldCount];
            row.GetValues(values);
            destination.Execute(JournalTable.Insert, values);
            copied(++count);
        }
        transaction.Commit();
        return count;
    }

    /// <returns>The number of events, or null if the run is going, in which case nothing is deleted.</returns>
    public int? TryDelete(string run)
    {
        using var connection = Connect();
        using var transaction = connection.BeginTransaction();
        if (connection.Scalar($"SELECT pg_try_advisory_xact_lock({RunPresence.Keys})", run) is false)
            return null;
        var count = connection.Execute($"DELETE FROM journal WHERE {OfRun}", run);
        transaction.Commit();
        return count;
    }

    /// <summary>These statements go through gigabytes.</summary>
    private DbConnection Connect() => journal.WithoutCommandTimeout().Connect();
}
