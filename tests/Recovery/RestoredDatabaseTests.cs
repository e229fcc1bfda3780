using Microsoft.Data.Sqlite;

namespace Strata.Tests.Recovery;

/// <summary>A PostgreSQL server that goes back in time under a live run.</summary>
public sealed class RestoredDatabaseTests : IDisposable
{
    private readonly Postgres database = new();
    private readonly Scratch scratch = new();

    private string Run => scratch["run"];

    private string[] Journal => ["--journal", database.Url];

    public void Dispose()
    {
        database.Dispose();
        scratch.Dispose();
    }

    [Fact]
    public async Task After_a_restore_from_a_base_backup_the_run_stops_with_a_command_that_goes_on()
    {
        using var train = new StrataProcess([.. StrataCli.SmallDemo(Run, 1000), .. Journal]);
        await train.UntilAsync(() => StrataCli.StepsDone(Run) >= 2);
        train.Signal("STOP");
        database.BackUp();
        var backedUp = StrataCli.StepsDone(Run);
        train.Signal("CONT");
        await train.UntilAsync(() => StrataCli.StepsDone(Run) >= backedUp + 3);
        database.Restore();

        var stopped = await train.ExitAsync();
        Assert.Equal(1, stopped.ExitCode);
        Assert.Matches("gone back in time.*--take-over", stopped.Errors);
        Assert.DoesNotContain("The same command resumes", stopped.Errors);
        Assert.Equal(
            0L,
            database.Query(
                "SELECT count(*) FROM (SELECT 1 FROM journal GROUP BY persistence_id HAVING count(*) < max(sequence_number)) gaps"
            )
        );

        using var resumed = new StrataProcess([.. StrataCli.SmallDemo(Run, 1000), .. Journal, "--take-over"]);
        await resumed.UntilAsync(() => resumed.Errors.Contains($" {backedUp + 4}/1000"));
        resumed.Signal("TERM");
        await resumed.ExitAsync();
        await AssertWholeAsync(StrataCli.StepsDone(Run));
    }

    [Fact]
    public async Task A_run_that_is_deleted_while_it_is_suspended_stops_when_it_wakes()
    {
        using var train = new StrataProcess([.. StrataCli.SmallDemo(Run, 1000), .. Journal]);
        await train.UntilAsync(() => StrataCli.StepsDone(Run) >= 1);
        train.Signal("STOP");
        database.Query(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname IS NOT NULL AND pid <> pg_backend_pid()"
        );
        database.Query("DELETE FROM journal");
        train.Signal("CONT");
        var stopped = await train.ExitAsync();
        Assert.Equal(1, stopped.ExitCode);
        Assert.Contains("lacks events of this run", stopped.Errors);
    }

    [Fact]
    public async Task A_journal_with_a_gap_is_read_rebuilt_and_resumed_up_to_it()
    {
        var whole = (await TrainAsync(steps: 5)).Last;
        database.Query(
            "DELETE FROM journal WHERE ordering = (SELECT ordering FROM journal WHERE manifest = 'StepApplied' ORDER BY 1 OFFSET 2 LIMIT 1)"
        );

        var (verdict, verified) = await RunFolders.VerifyAsync(Run, Journal);
        Assert.Equal((1, 2, false), (verified.ExitCode, (int)verdict["steps"]!, (bool)verdict["sound"]!));
        Assert.Contains(
            "lacks event",
            (await StrataCli.RunAsync(["replay", Run, "--rebuild", scratch["rebuilt"], .. Journal])).Succeeded().Errors
        );
        (await TrainAsync(steps: 5)).AssertRefused("a gap before event", "--take-over");

        var resumed = await TrainAsync(steps: 5, "--take-over");
        Assert.Contains("cut back to step 2", resumed.Errors);
        Assert.Equal((string)whole["weights_sha256"]!, (string)resumed.Last["weights_sha256"]!);
        await AssertWholeAsync(steps: 5);
        using var kept = new SqliteConnection(
            $"Data Source={Directory.GetFiles(Run, "later-events.db", SearchOption.AllDirectories).Single()};Pooling=False"
        );
        kept.Open();
        Assert.Equal(
            2L,
            new SqliteCommand("SELECT count(*) FROM journal WHERE manifest = 'StepApplied'", kept).ExecuteScalar()
        );
    }

    private Task<CliResult> TrainAsync(int steps, params string[] flags) =>
        StrataCli.RunAsync([.. StrataCli.SmallDemo(Run, steps), .. Journal, .. flags]);

    private async Task AssertWholeAsync(int steps)
    {
        RunFolders.AssertEachStepLoggedOnce(Run, steps);
        var (verdict, result) = await RunFolders.VerifyAsync(Run, Journal);
        Assert.True((bool)verdict["identical"]! && (int)verdict["steps"]! == steps, result.Errors);
    }
}
