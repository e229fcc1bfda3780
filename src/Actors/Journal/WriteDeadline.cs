using Npgsql;
using Strata.Actors.Plumbing;

namespace Strata.Actors.Journal;

/// <summary>
/// Has PostgreSQL roll back a write that its client does not finish. A node that freezes or loses power between an
/// insert and its commit holds that sequence number, and its successor would otherwise wait for it without end.
/// </summary>
internal static class WriteDeadline
{
    private const string Setting = "idle_in_transaction_session_timeout";
    private const string Limit = "10s";

    // The keepalives find a machine that was lost in the middle of a statement, when its session is not idle.
    private const string Options = $"-c {Setting}={Limit} -c tcp_keepalives_idle=30 -c tcp_keepalives_interval=5";

    /// <returns>The same journal, whose connections ask for the deadline unless a pooler forbids that.</returns>
    public static JournalLocation Set(JournalLocation journal, Action<string> warn)
    {
        if (!journal.IsShared)
            return journal;
        var asking = journal.WithServerOptions(Options);
        try
        {
            asking.Connect().Dispose();
        }
        catch (PostgresException refusal) when (refusal.SqlState == PostgresErrorCodes.ProtocolViolation)
        {
            WarnUnlessServerHasOne(journal, warn);
            return journal;
        }
        catch (Exception error) when (DatabaseErrors.IsOutage(error) || DatabaseErrors.IsOutOfConnections(error))
        {
            // Whoever connects next meets the same, and reports it.
        }
        return asking;
    }

    private static void WarnUnlessServerHasOne(JournalLocation journal, Action<string> warn)
    {
        using var connection = journal.Connect();
        var milliseconds = connection.Scalar("SELECT setting::int FROM pg_settings WHERE name = @0", Setting);
        if (milliseconds is > 0 and <= 60_000)
            return;
        var user = connection.Scalar("SELECT quote_ident(current_user)");
        warn(
            $"{journal.Name}: a connection pooler refuses options, so a node that freezes in a write could hold up "
                + $"the run. Run this, and restart the pooler: ALTER ROLE {user} SET {Setting} = '{Limit}';"
        );
    }
}
