using Npgsql;

namespace Strata.Tests.Cluster;

/// <summary>
/// Until it is disposed, these clients' writes to the journal wait after their insert, and so before their commit.
/// </summary>
internal sealed class HeldWrites : IDisposable
{
    private readonly Postgres database;
    private readonly NpgsqlConnection holder;

    /// <param name="clients">By their application names.</param>
    public HeldWrites(Postgres database, string[] clients)
    {
        this.database = database;
        database.Query(
            """
            CREATE OR REPLACE FUNCTION hold_write() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN
              PERFORM pg_advisory_xact_lock_shared(hashtext(current_setting('application_name')));
              RETURN NULL;
            END $$;
            CREATE OR REPLACE TRIGGER hold_write AFTER INSERT ON journal EXECUTE FUNCTION hold_write();
            """
        );
        holder = new NpgsqlConnection($"{database.SocketUrl};Pooling=False");
        holder.Open();
        using var hold = new NpgsqlCommand("SELECT pg_advisory_lock(hashtext(name)) FROM unnest($1) name", holder);
        hold.Parameters.Add(new NpgsqlParameter { Value = clients });
        hold.ExecuteNonQuery();
    }

    /// <summary>The client that has waited longest; null if none waits.</summary>
    public string? Writer =>
        (string?)
            database.Query(
                "SELECT application_name FROM pg_stat_activity WHERE wait_event = 'advisory' ORDER BY query_start"
            );

    public void Dispose() => holder.Dispose();
}
