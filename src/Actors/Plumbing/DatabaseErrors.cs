using System.Data.Common;
using System.Net.Sockets;
using Microsoft.Data.Sqlite;
using Npgsql;

namespace Strata.Actors.Plumbing;

/// <summary>What a failure of SQLite or PostgreSQL means.</summary>
internal static class DatabaseErrors
{
    public const string ConnectionsCure =
        "Raise max_connections or the user's CONNECTION LIMIT, or stop other clients of the database.";

    public const string WentBack =
        "The journal has gone back in time, as after a restore or a failover to a replica, and lacks events of this run. "
        + "Restore the newer database if you can. Otherwise the same command with --take-over goes on from what it holds.";

    private const int SqliteIoError = 10;
    private const int SqliteCorrupt = 11;
    private const int SqliteFull = 13;
    private const int SqliteCannotOpen = 14;
    private const int SqliteConstraint = 19;
    private const int SqliteNotADatabase = 26;

    public static bool IsFromDatabase(Exception error) => error is DbException or SocketException or TimeoutException;

    /// <summary>The unique index has refused a sequence number that another writer took first.</summary>
    public static bool IsSecondWriter(Exception error) =>
        error.GetBaseException()
            is PostgresException { SqlState: PostgresErrorCodes.UniqueViolation }
                or SqliteException { SqliteErrorCode: SqliteConstraint };

    public static bool IsDamage(Exception error) =>
        error is SqliteException { SqliteErrorCode: SqliteCorrupt or SqliteNotADatabase };

    /// <summary>SQLite reports a disk with no room for its shared-memory file as an I/O error.</summary>
    public static bool MayBeFullDisk(Exception error) =>
        error is SqliteException { SqliteErrorCode: SqliteIoError or SqliteFull or SqliteCannotOpen };

    /// <summary>Whether the server is away, as against there and saying no.</summary>
    public static bool IsOutage(Exception error) =>
        error is NpgsqlException { IsTransient: true } or SocketException or TimeoutException
        && !IsOutOfConnections(error);

    public static bool IsOutOfConnections(Exception error) =>
        error.GetBaseException() is PostgresException { SqlState: PostgresErrorCodes.TooManyConnections };

    public static string Describe(Exception error)
    {
        var cause = error.GetBaseException().Message.Split('\n')[0].TrimEnd('.');
        return IsOutOfConnections(error) ? $"{cause}. {ConnectionsCure}" : $"{cause}.";
    }
}
