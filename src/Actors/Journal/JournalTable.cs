using System.Data.Common;
using Google.Protobuf;
using Strata.Actors.Plumbing;
using Strata.Actors.Wire;

namespace Strata.Actors.Journal;

/// <param name="Sequence">Its place in its stream, from 1.</param>
/// <param name="Writer">The actor system that wrote it.</param>
internal sealed record StoredEvent(long Sequence, IMessage Event, string Writer)
{
    public string Stream { get; init; } = "";

    /// <summary>Its place in the whole table.</summary>
    public long Ordering { get; init; }
}

/// <summary>
/// The table that Akka.Persistence.Sql writes, for whatever has to use it without being a persistent actor.
/// </summary>
internal sealed class JournalTable(JournalLocation location)
{
    public const string Columns =
        "created, deleted, persistence_id, sequence_number, message, tags, manifest, identifier, writer_uuid";

    public const string Insert = $"INSERT INTO journal ({Columns}) VALUES (@0, @1, @2, @3, @4, @5, @6, @7, @8)";

    private const string OfRunSince = "persistence_id LIKE @0 || '-%' AND ordering > @1 ORDER BY ordering";

    private const string Indexes = """
        CREATE INDEX IF NOT EXISTS journal_created_idx ON journal (created);
        CREATE INDEX IF NOT EXISTS journal_sequence_number_idx ON journal (sequence_number);
        """;

    // The lock keeps apart two processes that both find no table.
    private const string PostgresSchema = $"""
        SELECT pg_advisory_xact_lock(hashtext('strata journal'));
        CREATE TABLE IF NOT EXISTS journal (
          ordering bigint GENERATED ALWAYS AS IDENTITY CONSTRAINT "PK_journal" PRIMARY KEY,
          created bigint NOT NULL, deleted boolean NOT NULL, persistence_id text NOT NULL,
          sequence_number bigint NOT NULL, message bytea NOT NULL, tags text, manifest text, identifier integer,
          writer_uuid text, CONSTRAINT journal_uq UNIQUE (persistence_id, sequence_number));
        {Indexes}
        """;

    private const string SqliteSchema = $"""
        CREATE TABLE IF NOT EXISTS journal (
          ordering INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
          created INTEGER NOT NULL, deleted Bit NOT NULL, persistence_id NVarChar(255) NOT NULL,
          sequence_number INTEGER NOT NULL, message VarBinary NOT NULL, tags NVarChar(100), manifest NVarChar(500),
          identifier INTEGER, writer_uuid NVarChar(128));
        CREATE UNIQUE INDEX IF NOT EXISTS journal_uq ON journal (persistence_id, sequence_number);
        {Indexes}
        """;

    /// <summary>SQLite gets write-ahead logging, which lets it be read while it is written.</summary>
    public void Create()
    {
        using var connection = location.Connect();
        if (!location.IsShared)
            connection.Scalar("PRAGMA journal_mode = WAL");
        if (!Exists(connection))
        {
            using var transaction = connection.BeginTransaction();
            connection.Execute(location.IsShared ? PostgresSchema : SqliteSchema);
            transaction.Commit();
        }
        connection.Close();
        if (location.IsShared)
            GapGuard.TryInstall(location);
    }

    public bool Exists(DbConnection connection) =>
        connection.Scalar(
            location.IsShared
                ? "SELECT 1 WHERE to_regclass('journal') IS NOT NULL"
                : "SELECT 1 FROM sqlite_master WHERE name = 'journal'"
        )
            is not null;

    public bool Holds(string run)
    {
        const string any = "SELECT 1 FROM journal WHERE persistence_id = @0 LIMIT 1";
        using var connection = location.Connect();
        return Exists(connection) && connection.Scalar(any, PersistenceIds.Run(run)) is not null;
    }

    public List<string> StreamsBeginningWith(string start)
    {
        const string firsts =
            "SELECT persistence_id FROM journal WHERE sequence_number = 1 AND persistence_id LIKE @0 || '%'";
        using var connection = location.Connect();
        return [.. connection.Rows(firsts, start).Select(row => row.GetString(0))];
    }

    /// <param name="pooled">See <see cref="JournalLocation.Connect"/>.</param>
    public List<StoredEvent> Read(string stream, long after = 0, bool pooled = false)
    {
        using var connection = location.Connect(pooled);
        return Read(connection, stream, after);
    }

    public static List<StoredEvent> Read(DbConnection connection, string stream, long after = 0) =>
        [.. Select(connection, "persistence_id = @0 AND sequence_number > @1 ORDER BY sequence_number", stream, after)];

    /// <summary>A run's events of every stream, after that place in the table.</summary>
    public static List<StoredEvent> ReadSince(DbConnection connection, string run, long ordering) =>
        [.. StreamSince(connection, run, ordering)];

    /// <summary>Likewise, one at a time. The connection is busy until the last has been read.</summary>
    public static IEnumerable<StoredEvent> StreamSince(DbConnection connection, string run, long ordering) =>
        Select(connection, OfRunSince, run, ordering).Where(stored => PersistenceIds.RunOf(stored.Stream) == run);

    /// <returns>False if another writer has taken that place in the stream.</returns>
    public bool TryAppend(string stream, long sequence, IMessage journaled)
    {
        using var connection = location.Connect();
        try
        {
            connection.Execute(
                Insert,
                DateTime.UtcNow.Ticks,
                false,
                stream,
                sequence,
                journaled.ToByteArray(),
                "",
                journaled.Descriptor.Name,
                WireSerializer.SerializerId,
                Guid.NewGuid().ToString("N")
            );
            return true;
        }
        catch (DbException error) when (DatabaseErrors.IsSecondWriter(error))
        {
            return false;
        }
    }

    /// <summary>Moves a run's events from that place in the table on into another journal.</summary>
    public void MoveTail(string run, long ordering, JournalLocation target)
    {
        using var source = location.Connect();
        using var destination = target.Connect();
        var moved = new List<long>();
        using (var copying = destination.BeginTransaction())
        {
            var rows = source.Rows($"SELECT {Columns}, ordering FROM journal WHERE {OfRunSince}", run, ordering - 1);
            foreach (var row in rows.Where(row => PersistenceIds.RunOf(row.GetString(2)) == run))
            {
                var values = new object[row.FieldCount];
                row.GetValues(values);
                destination.Execute(
                    Insert.Replace("INSERT", "INSERT OR REPLACE", StringComparison.Ordinal),
                    values[..^1]
                );
                moved.Add((long)values[^1]);
            }
            copying.Commit();
        }
        using var deleting = source.BeginTransaction();
        foreach (var some in moved.Chunk(1000))
            source.Execute($"DELETE FROM journal WHERE ordering IN ({string.Join(',', some)})");
        deleting.Commit();
    }

    private static IEnumerable<StoredEvent> Select(DbConnection connection, string condition, string name, long after)
    {
        const string select = """
            SELECT sequence_number, message, manifest, coalesce(writer_uuid, ''), persistence_id, ordering FROM journal
            """;
        using var events = connection
            .Rows($"{select} WHERE NOT deleted AND {condition}", name, after)
            .Select(row => new StoredEvent(
                row.GetInt64(0),
                WireSerializer.Parse((byte[])row[1], row.GetString(2)),
                row.GetString(3)
            )
            {
                Stream = row.GetString(4),
                Ordering = row.GetInt64(5),
            })
            .GetEnumerator();
        while (TryReadNext(events, name))
            yield return events.Current;
    }

    private static bool TryReadNext(IEnumerator<StoredEvent> events, string name)
    {
        try
        {
            return events.MoveNext();
        }
        catch (Exception error) when (IsDamage(error))
        {
            throw new InvalidDataException(
                $"The journal's events of {name} are damaged: {error.Message} Restore it.",
                error
            );
        }
    }

    private static bool IsDamage(Exception error) =>
        DatabaseErrors.IsDamage(error)
        || error is InvalidProtocolBufferException or System.Runtime.Serialization.SerializationException;
}
