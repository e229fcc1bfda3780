using Microsoft.Data.Sqlite;
using Strata.Host.Terminal;

namespace Strata.Tests.Recovery;

/// <summary>Copies and backups of a run's folder, or of its journal.</summary>
public sealed class OwnershipTests : IDisposable
{
    private readonly Scratch scratch;
    private string[] journal = [];

    public OwnershipTests()
    {
        TestSetup.RequireSlowTests();
        scratch = new Scratch();
    }

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_copy_is_refused_until_it_takes_over_and_then_the_original_is()
    {
        using var database = UsePostgres();
        (await TrainAsync("run", 3)).Succeeded();
        scratch.CopyFolder(scratch["run"], "copy");
        scratch.CopyFolder(scratch["run"], "second");
        await AssertRefusedUnchangedAsync("copy", 6, $"a copy of {scratch["run"]}", "--take-over", "runs export");

        Assert.Equal(6, (int)(await TrainAsync("copy", 6, "--take-over")).Last["steps"]!);
        await AssertRefusedUnchangedAsync("run", 3, $"since been started in {scratch["copy"]}", "journal at step 6");
        await AssertRefusedUnchangedAsync("second", 6, "a copy or a backup");
        (await TrainAsync("run", 3, "--take-over")).AssertRefused("--steps 6 or more");

        var own = RunFolders.HashOfFile(scratch["second/model/model.safetensors"]);
        (await TrainAsync("second", 6, "--take-over")).Succeeded();
        Assert.Equal(RunFolders.Snapshot(scratch["copy/model"]), RunFolders.Snapshot(scratch["second/model"]));
        var aside = Assert.Single(Directory.GetDirectories(scratch["second"], "set-aside-*"));
        Assert.Equal(own, RunFolders.HashOfFile(Path.Combine(aside, "model", "model.safetensors")));
    }

    [Fact]
    public async Task A_backup_that_was_taken_while_the_run_went_on_is_refused_in_its_place()
    {
        using var database = UsePostgres();
        using (var live = new StrataProcess([.. StrataCli.SmallDemo(scratch["run"], 12), .. journal]))
        {
            await live.UntilAsync(() => StrataCli.StepsDone(scratch["run"]) >= 1);
            live.Signal("STOP");
            Tools.Run("cp", "-r", scratch["run"], scratch["backup"]).Succeeded();
            live.Signal("CONT");
            (await live.ExitAsync()).Succeeded();
        }
        Directory.Move(scratch["run"], scratch["lost"]);
        Directory.Move(scratch["backup"], scratch["run"]);

        await AssertRefusedUnchangedAsync("run", 12, "older than its journal", "--take-over");
        (await TrainAsync("run", 12, "--take-over")).Succeeded();
        Assert.Equal(RunFolders.Snapshot(scratch["lost/model"]), RunFolders.Snapshot(scratch["run/model"]));
    }

    [Fact]
    public async Task A_restored_journal_is_refused_and_taking_over_keeps_what_came_after_it()
    {
        (await TrainAsync("run", 2)).Succeeded();
        File.Copy(scratch["run/journal.db"], scratch["backup.db"]);
        (await TrainAsync("run", 5)).Succeeded();
        var (model, checkpoint) = (
            RunFolders.Snapshot(scratch["run/model"]),
            RunFolders.Snapshot(RunFolders.Checkpoint(scratch["run"], 5))
        );
        Array.ForEach(Directory.GetFiles(scratch["run"], "journal.db*"), File.Delete);
        File.Copy(scratch["backup.db"], scratch["run/journal.db"]);

        await AssertRefusedUnchangedAsync("run", 5, "journal is older", "step 5, and the journal at step 2");
        (await TrainAsync("run", 6, "--take-over")).Succeeded();
        RunFolders.AssertEachStepLoggedOnce(scratch["run"], 6);
        Assert.Equal(
            model,
            RunFolders.Snapshot(Path.Combine(Directory.GetDirectories(scratch["run"], "set-aside-*")[0], "model"))
        );
        Assert.Equal(
            checkpoint,
            RunFolders.Snapshot(
                Path.Combine(Directory.GetDirectories(scratch["run/checkpoints"], "set-aside-*")[0], "step-000005")
            )
        );
    }

    [Fact]
    public async Task Taking_over_sets_aside_the_checkpoints_that_may_be_of_a_rollback_that_the_journal_has_lost()
    {
        (await TrainAsync("run", 2)).Succeeded();
        (await TrainAsync("run", 4)).Succeeded();
        // What the folder says after a rollback to step 2 and two more steps.
        scratch.Write("run/position.json", """{"format":1,"position":7,"step":4}""");

        (await TrainAsync("run", 5, "--take-over")).Succeeded();
        var aside = Directory.GetDirectories(scratch["run/checkpoints"], "set-aside-*").Single();
        Assert.Equal(["step-000004"], Directory.GetDirectories(aside).Select(Path.GetFileName));
        RunFolders.AssertEachStepLoggedOnce(scratch["run"], 5);
    }

    [Fact]
    public async Task A_folder_may_move_or_be_reached_through_a_link_and_a_copy_on_sqlite_is_a_fork()
    {
        (await TrainAsync("alone", 2)).Succeeded();
        scratch.CopyFolder(scratch["alone"], "fork");
        Assert.Equal(4, (int)(await TrainAsync("fork", 4)).Last["steps"]!);
        Assert.Equal(3, (int)(await TrainAsync("alone", 3)).Last["steps"]!);

        using var database = UsePostgres();
        (await TrainAsync("run", 1)).Succeeded();
        Directory.Move(scratch["run"], scratch["moved"]);
        (await TrainAsync("moved", 2)).Succeeded();
        Directory.CreateSymbolicLink(scratch["link"], scratch["moved"]);
        Assert.DoesNotContain("Taking over", (await TrainAsync("link", 3, "--take-over")).Succeeded().Errors);
        RunFolders.AssertEachStepLoggedOnce(scratch["moved"], 3);
    }

    [Fact]
    public async Task A_run_that_is_taken_over_while_it_goes_stops_and_says_so()
    {
        using var database = UsePostgres();
        using var first = new StrataProcess([.. StrataCli.SmallDemo(scratch["run"], 1000), .. journal]);
        await first.UntilAsync(() => StrataCli.StepsDone(scratch["run"]) >= 2);
        (await StrataCli.RunAsync("admin", "--run", scratch["run"], "run", "pause")).Succeeded();
        Tools.Run("cp", "-r", scratch["run"], scratch["copy"]).Succeeded();
        (await StrataCli.RunAsync("admin", "--run", scratch["run"], "run", "resume")).Succeeded();

        using var second = new StrataProcess([
            .. StrataCli.SmallDemo(scratch["copy"], 1000),
            .. journal,
            "--take-over",
        ]);
        var ended = await first.ExitAsync();
        Assert.Equal(1, ended.ExitCode);
        Assert.Contains($"taken this run over, in {scratch["copy"]}", ended.Errors);
        Assert.DoesNotContain("The same command resumes", ended.Errors);
        await second.UntilAsync(() => StrataCli.StepsDone(scratch["copy"]) > StrataCli.StepsDone(scratch["run"]) + 3);
        second.Signal("TERM");
        await second.ExitAsync();
        Assert.True((bool)(await RunFolders.VerifyAsync(scratch["copy"], journal)).Verdict["identical"]!);
    }

    private Postgres UsePostgres()
    {
        var database = new Postgres();
        journal = ["--journal", database.Url];
        return database;
    }

    private async Task<CliResult> TrainAsync(string folder, int steps, params string[] flags)
    {
        // A run that goes wrong here may never end.
        using var stop = new StopSignal();
        using var limit = new Timer(_ => stop.Expire(), null, TimeSpan.FromMinutes(3), Timeout.InfiniteTimeSpan);
        var result = await StrataCli.RunAsync(
            new(),
            [.. StrataCli.SmallDemo(scratch[folder], steps), .. journal, .. flags],
            stop
        );
        // As when a process ends: only then is all of a SQLite journal in its main file.
        SqliteConnection.ClearAllPools();
        return result;
    }

    private async Task AssertRefusedUnchangedAsync(string folder, int steps, params string[] mentions)
    {
        var before = RunFolders.Snapshot(scratch[folder]);
        (await TrainAsync(folder, steps)).AssertRefused(mentions);
        Assert.Equal(before, RunFolders.Snapshot(scratch[folder]));
    }
}
