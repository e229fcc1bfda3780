using System.Data.Common;
using Strata.Actors.Plumbing;

namespace Strata.Actors.Journal;

/// <summary>Finds out before a run what would otherwise only make it wait. It changes nothing.</summary>
internal static class PostgresCheck
{
    /// <summary>Beside its pool, a coordinator keeps one connection to show that the run is going.</summary>
    private const int OutsideThePool = 1;

    // Other users' sessions hide their type, but only clients have both a database and a user.
    private const string FreeConnections = """
        WITH others AS (
          SELECT datname, usename FROM pg_stat_activity
          WHERE datname IS NOT NULL AND usename IS NOT NULL AND pid <> pg_backend_pid())
        SELECT least(
          current_setting('max_connections')::int - (SELECT count(*) FROM others)
            - CASE WHEN rolsuper THEN 0 ELSE current_setting('superuser_reserved_connections')::int END,
          CASE WHEN rolconnlimit >= 0 AND NOT rolsuper
            THEN rolconnlimit - (SELECT count(*) FROM others WHERE usename = rolname) END,
          CASE WHEN datconnlimit >= 0 AND NOT rolsuper
            THEN datconnlimit - (SELECT count(*) FROM others WHERE others.datname = d.datname) END)::int
        FROM pg_roles, pg_database d WHERE rolname = session_user AND d.datname = current_database()
        """;

    /// <exception cref="InvalidDataException">The server is read-only, or the user lacks a privilege.</exception>
    public static void RequireWritable(JournalLocation journal)
    {
        using var connection = journal.Connect();
        if (connection.Scalar("SHOW transaction_read_only") is "on")
        {
            throw new InvalidDataException(
                $"{journal.Name}: the server is read-only, as a standby is. "
                    + "Name the primary; with several hosts, add target_session_attrs=read-write."
            );
        }
        if (MissingPrivilege(journal, connection) is var (lack, grant))
        {
            var user = connection.Scalar("SELECT quote_ident(current_user)");
            throw new InvalidDataException(
                $"{journal.Name}: the user {user} has no privilege to {lack}. "
                    + $"Have its owner run, in this database: GRANT {grant} TO {user};"
            );
        }
    }

    public static int CountFreeConnections(JournalLocation journal)
    {
        using var connection = journal.Connect();
        return (int)connection.Scalar(FreeConnections)!;
    }

    /// <returns>The same journal, with a pool no larger than the server has room for.</returns>
    /// <exception cref="InvalidDataException">There is no room even for the smallest.</exception>
    public static JournalLocation FitConnections(JournalLocation journal, Action<string> warn)
    {
        var free = CountFreeConnections(journal);
        var pool = free - OutsideThePool;
        if (pool >= journal.Connections)
            return journal;
        var shortage = $"{journal.Name}: the database has room for {free} more connections";
        if (pool < 1)
        {
            throw new InvalidDataException(
                $"{shortage}, and a process needs {1 + OutsideThePool}. {DatabaseErrors.ConnectionsCure}"
            );
        }
        warn(
            $"{shortage}. This process makes do with those, and leaves none for another node or for replay. "
                + DatabaseErrors.ConnectionsCure
        );
        return journal.WithConnections(pool);
    }

    private static (string Lack, string Grant)? MissingPrivilege(JournalLocation journal, DbConnection connection)
    {
        if (journal.Table.Exists(connection))
        {
            const string may =
                "SELECT has_table_privilege('journal', 'SELECT') AND has_table_privilege('journal', 'INSERT')";
            return connection.Scalar(may) is true
                ? null
                : ("read and write the table journal", "SELECT, INSERT, DELETE ON journal");
        }
        if (connection.Scalar("SELECT has_schema_privilege(current_schema(), 'CREATE')") is true)
            return null;
        var schema = connection.Scalar("SELECT quote_ident(coalesce(current_schema(), 'public'))");
        return ($"create the journal's table in the schema {schema}", $"USAGE, CREATE ON SCHEMA {schema}");
    }
}
