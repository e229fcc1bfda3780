using System.Text.Json.Nodes;
using Google.Protobuf;
using Microsoft.Data.Sqlite;
using Strata.Actors.Wire;

namespace Strata.Tests.Host;

public sealed class ReplayTests(ReplayTests.FinishedRun finished) : IClassFixture<ReplayTests.FinishedRun>, IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Verify_reproduces_the_weights_bit_for_bit_whatever_this_process_would_choose()
    {
        var verified = (
            await ReplayAsync("--verify", "--set", "threads=1", "--set", "memory.micro-batch-tokens=100")
        ).Last;
        Assert.Equal(
            (4, true, finished.Sha256),
            ((int)verified["steps"]!, (bool)verified["identical"]!, (string)verified["weights_sha256"]!)
        );
    }

    [Fact]
    public async Task Verify_names_the_step_in_which_one_reward_was_altered()
    {
        var copy = scratch.CopyFolder(finished.Folder, "run");
        using (var database = new SqliteConnection($"Data Source={copy}/journal.db;Pooling=False"))
        {
            database.Open();
            using var select = new SqliteCommand(
                "SELECT ordering, message FROM journal WHERE persistence_id LIKE '%-train-3-1' ORDER BY ordering DESC",
                database
            );
            using var row = select.ExecuteReader();
            row.Read();
            var progress = RolloutsProgressed.Parser.ParseFrom((byte[])row[1]);
            progress.Rollouts[^1].Result.Reward = 1 - progress.Rollouts[^1].Result.Reward;
            using var update = new SqliteCommand(
                $"UPDATE journal SET message = x'{Convert.ToHexString(progress.ToByteArray())}' WHERE ordering = "
                    + $"{row[0]}",
                database
            );
            row.Close();
            Assert.Equal(1, update.ExecuteNonQuery());
        }

        var result = await StrataCli.RunAsync("replay", copy, "--verify", "--json");
        Assert.Equal((1, false), (result.ExitCode, (bool)JsonNode.Parse(result.Output)!["identical"]!));
        Assert.Matches(@"Step 3 is the first that differs: prompt 1, sample \d: the reward", result.Errors);
    }

    [Fact]
    public async Task Episodes_can_be_picked_out_and_exported_for_sft()
    {
        var all = (await ReplayAsync("--show")).Rows;
        Assert.Equal(4 * 4 * 8, all.Count);
        var picked = (await ReplayAsync("--step", "2", "--stratum", "1", "--max-reward", "0")).Rows;
        Assert.NotEmpty(picked);
        Assert.Equal(
            all.Where(row => (int)row["step"]! == 2 && (int)row["searches"]! == 1 && (double)row["reward"]! == 0)
                .Select(row => $"{row}"),
            picked.Select(row => $"{row}")
        );

        (await ReplayAsync("--min-reward", "1", "--export", scratch["good.jsonl"])).Succeeded();
        Assert.Equal(all.Count(row => (double)row["reward"]! == 1), File.ReadLines(scratch["good.jsonl"]).Count());
        var taught = await StrataCli.RunAsync(
            "sft",
            "demo",
            "--questions",
            scratch["good.jsonl"],
            "--out",
            scratch["model"],
            "--steps",
            "1",
            "--json"
        );
        Assert.InRange((double)taught.Last["loss_before"]!, 0, 0.3);
    }

    [Fact]
    public async Task Any_steps_model_can_be_rebuilt_and_a_new_run_forked_from_it()
    {
        var steps = (await ReplayAsync()).Rows;
        Assert.Equal(
            (string)steps[1]["weights_sha256"]!,
            (string)(await ReplayAsync("--step", "2", "--rebuild", scratch["model"])).Last["weights_sha256"]!
        );

        var fork = (
            await ReplayAsync(
                "--step",
                "2",
                "--fork",
                scratch["fork"],
                "--alpha",
                "0",
                "--set",
                "sampling.temperature=0.9"
            )
        ).Last;
        Assert.Equal(
            File.ReadAllBytes(scratch["model/model.safetensors"]),
            File.ReadAllBytes(scratch["fork/start/model.safetensors"])
        );
        Assert.Equal(
            2,
            (int)
                (
                    await StrataCli.RunAsync("train", (string)fork["recipe"]!, "--run", scratch["fork/run"], "--json")
                ).Last["steps"]!
        );
        static IEnumerable<string> Questions(CliResult listing) => listing.Rows.Select(row => (string)row["question"]!);
        Assert.Equal(
            Questions(await ReplayAsync("--step", "3")),
            Questions(await StrataCli.RunAsync("replay", scratch["fork/run"], "--step", "1", "--json"))
        );
        Assert.Contains("advantage.alpha = 0\n", File.ReadAllText(scratch["fork/run/run.hocon"]));
    }

    [Fact]
    public async Task Another_alpha_shows_the_flips_and_san_alone_leaves_no_stratum_a_bias()
    {
        Assert.Equal(0, (int)(await ReplayAsync("--alpha", "0.6")).Last["flipped"]!);
        var strata = (await ReplayAsync("--alpha", "1")).Rows[..^1];
        Assert.All(strata, stratum => Assert.Equal(0, (double)stratum["bias_after"]!, 1e-9));
        Assert.True((double)strata.Single(stratum => (int)stratum["stratum"]! == 2)["bias_before"]! > 0);
        Assert.Equal(128, (int)(await ReplayAsync("--strata", "outcome")).Last["trajectories"]!);
        (await ReplayAsync("--step", "9")).AssertRefused("steps 1 to 4");
    }

    private Task<CliResult> ReplayAsync(params string[] arguments) =>
        StrataCli.RunAsync(["replay", finished.Folder, "--json", .. arguments]);

    public sealed class FinishedRun : IAsyncLifetime
    {
        private readonly Scratch scratch = new();

        public string Folder => scratch["run"];

        public string Sha256 { get; private set; } = "";

        public async ValueTask InitializeAsync() =>
            Sha256 = (string)(await StrataCli.RunAsync(StrataCli.SmallDemo(Folder, steps: 4))).Last["weights_sha256"]!;

        public ValueTask DisposeAsync()
        {
            scratch.Dispose();
            return ValueTask.CompletedTask;
        }
    }
}
