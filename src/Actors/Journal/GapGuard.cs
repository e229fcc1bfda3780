using Npgsql;

namespace Strata.Actors.Journal;

/// <summary>
/// A trigger with which PostgreSQL refuses an event whose predecessor it lacks. The unique index stops a second writer
/// of a stream; this stops one that remembers more than the database does.
/// </summary>
internal static class GapGuard
{
    private const string Installed =
        "SELECT 1 FROM pg_trigger WHERE tgrelid = 'journal'::regclass AND tgname = 'strata_no_gaps'";

    // The lock keeps apart two processes that both find no trigger. Other programs' events in the table are let be.
    private static readonly string Definition = $"""
        SELECT pg_advisory_xact_lock(hashtext('strata journal'));
        CREATE OR REPLACE FUNCTION strata_refuse_gap() RETURNS trigger LANGUAGE plpgsql AS $body$
        BEGIN
          IF NOT EXISTS (
            SELECT 1 FROM journal WHERE persistence_id = NEW.persistence_id AND sequence_number = NEW.sequence_number - 1
          ) THEN
            RAISE EXCEPTION 'event % of % would follow a gap', NEW.sequence_number, NEW.persistence_id;
          END IF;
          RETURN NEW;
        END $body$;
        DO $body$ BEGIN
          IF NOT EXISTS ({Installed}) THEN
            CREATE TRIGGER strata_no_gaps BEFORE INSERT ON journal FOR EACH ROW
            WHEN (NEW.sequence_number > 1 AND NEW.identifier = {Wire.WireSerializer.SerializerId})
            EXECUTE FUNCTION strata_refuse_gap();
          END IF;
        END $body$;
        """;

    /// <summary>A user who may only read and write the table cannot add it.</summary>
    public static void TryInstall(JournalLocation journal)
    {
        if (IsInstalled(journal))
            return;
        using var connection = journal.Connect();
        try
        {
            using var transaction = connection.BeginTransaction();
            connection.Execute(Definition);
            transaction.Commit();
        }
        catch (PostgresException refusal) when (refusal.SqlState == PostgresErrorCodes.InsufficientPrivilege)
        {
            // train warns of it.
        }
    }

    public static bool IsInstalled(JournalLocation journal)
    {
        using var connection = journal.Connect();
        return connection.Scalar(Installed) is not null;
    }
}
