namespace Strata.Tests.Recovery;

public sealed class StoredRunTests : IDisposable
{
    private readonly Postgres database = new();
    private readonly Scratch scratch = new();

    public void Dispose()
    {
        database.Dispose();
        scratch.Dispose();
    }

    [Fact]
    public async Task An_exported_run_verifies_and_trains_on_without_the_database()
    {
        Assert.Empty((await RunsAsync("list")).Rows);
        var trained = (await TrainAsync("run", 3)).Last;
        (await TrainAsync("other", 1)).Succeeded();
        var runs = (await RunsAsync("list")).Rows;
        Assert.Equal(
            [(3, scratch["run"]), (1, scratch["other"])],
            runs.Select(run => ((int)run["steps"]!, (string)run["folder"]!))
        );
        Assert.Equal(database.Query("SELECT sum(length(message)) FROM journal"), runs.Sum(run => (long)run["bytes"]!));

        var id = (string)runs[0]["id"]!;
        (await RunsAsync("export", id, "--out", scratch["other"])).AssertRefused("already exists");
        (await RunsAsync("export", id, "--out", scratch["exported"])).Succeeded();
        Assert.Equal(RunFolders.Snapshot(scratch["run/model"]), RunFolders.Snapshot(scratch["exported/model"]));
        Assert.Equal(
            File.ReadAllText(scratch["run/metrics.jsonl"]),
            File.ReadAllText(scratch["exported/metrics.jsonl"])
        );
        (await RunsAsync("delete", scratch["exported"], "--yes")).AssertRefused("not in a database");
        Directory.Delete(scratch["run"], recursive: true);
        Assert.Contains(
            "no checkpoint or model is copied",
            (await RunsAsync("export", id, "--out", scratch["bare"])).Succeeded().Errors
        );

        database.Crash();
        var (verdict, _) = await RunFolders.VerifyAsync(scratch["exported"]);
        Assert.Equal(
            (true, (string)trained["weights_sha256"]!),
            ((bool)verdict["identical"]!, (string)verdict["weights_sha256"]!)
        );
        (await StrataCli.RunAsync("train", scratch["bare/run.hocon"], "--run", scratch["bare"])).Succeeded();
        Assert.Equal(RunFolders.Snapshot(scratch["exported/model"]), RunFolders.Snapshot(scratch["bare/model"]));
        Assert.Equal(5, (int)(await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["exported"], 5))).Last["steps"]!);
    }

    [Fact]
    public async Task Deleting_asks_first_and_spares_other_runs_and_a_run_that_is_going()
    {
        (await TrainAsync("old", 1)).Succeeded();
        using var live = new StrataProcess([.. StrataCli.SmallDemo(scratch["live"], 1000), "--journal", database.Url]);
        await live.UntilAsync(() => StrataCli.StepsDone(scratch["live"]) >= 1);
        Assert.Equal(["finished", "running"], (await RunsAsync("list")).Rows.Select(run => (string)run["state"]!));
        (await RunsAsync("delete", scratch["live"], "--yes")).AssertRefused("is going");
        (await RunsAsync("delete", "%", "--yes")).AssertRefused("no run");

        async Task<CliResult> AnswerAsync(string answer)
        {
            using var asking = new StrataProcess(
                ["runs", "delete", scratch["old"], "--journal", database.Url],
                ["sh", "-c", """printf "$0" | "$@" """, answer]
            );
            return await asking.ExitAsync();
        }
        (await AnswerAsync("")).AssertRefused("Delete it?", "Nothing was deleted");
        (await AnswerAsync("n\\n")).AssertRefused("Nothing was deleted");
        Assert.Equal(2, (await RunsAsync("list")).Rows.Count);
        (await AnswerAsync("y\\n")).Succeeded();

        Assert.Equal(scratch["live"], (string)Assert.Single((await RunsAsync("list")).Rows)["folder"]!);
        Assert.True(File.Exists(scratch["old/model/model.safetensors"]));
        (await TrainAsync("old", 2)).AssertRefused("no journal of this run");
    }

    private Task<CliResult> TrainAsync(string folder, int steps) =>
        StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch[folder], steps), "--journal", database.Url]);

    private Task<CliResult> RunsAsync(params string[] words) =>
        StrataCli.RunAsync(["runs", .. words, "--journal", database.Url, "--json"]);
}
