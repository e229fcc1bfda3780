using System.Data.Common;
using Strata.Actors.Plumbing;

namespace Strata.Actors.Journal;

/// <summary>
/// Shows every client of a PostgreSQL database that a run is going, through an advisory lock which the server drops
/// with the connection. It only guards against mistakes. What really keeps two writers apart is the journal's unique
/// index on sequence numbers.
/// </summary>
internal sealed class RunPresence : IAsyncDisposable
{
    /// <summary>The lock's two keys, with the run's id as @0.</summary>
    public const string Keys = "hashtext('strata run'), hashtext(@0)";

    private static readonly TimeSpan CheckInterval = TimeSpan.FromSeconds(5);
    private readonly CancellationTokenSource ended = new();
    private readonly Task holding;

    public RunPresence(JournalLocation journal, string run) =>
        holding = journal.IsShared ? Task.Run(() => HoldAsync(journal, run)) : Task.CompletedTask;

    public static bool IsGoing(DbConnection connection, string run) =>
        connection.Scalar(
            """
            SELECT 1 FROM pg_locks JOIN pg_database d ON d.oid = database
            WHERE locktype = 'advisory' AND datname = current_database() AND objsubid = 2
              AND classid = hashtext('strata run')::oid AND objid = hashtext(@0)::oid
            """,
            run
        )
            is not null;

    public async ValueTask DisposeAsync()
    {
        await ended.CancelAsync();
        // A server that does not answer must not delay the end of the process.
        await Task.WhenAny(holding, Task.Delay(TimeSpan.FromSeconds(1)));
    }

    private async Task HoldAsync(JournalLocation journal, string run)
    {
        while (!ended.IsCancellationRequested)
        {
            try
            {
                using var connection = journal.Connect();
                // Otherwise the lock would outlive a machine that lost power by two hours.
                connection.Execute("SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 5");
                connection.Scalar($"SELECT pg_advisory_lock_shared({Keys})", run);
                while (await PauseAsync())
                    connection.Scalar("SELECT 1");
                connection.Scalar("SELECT pg_advisory_unlock_all()");
            }
            catch (Exception error) when (DatabaseErrors.IsFromDatabase(error))
            {
                await PauseAsync();
            }
        }
    }

    /// <returns>False once the run has ended here.</returns>
    private async Task<bool> PauseAsync()
    {
        await Task.Delay(CheckInterval, ended.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return !ended.IsCancellationRequested;
    }
}
