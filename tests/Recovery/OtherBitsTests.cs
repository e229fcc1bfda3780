using System.Runtime.InteropServices;
using Google.Protobuf;
using Microsoft.Data.Sqlite;
using Strata.Actors.Wire;

namespace Strata.Tests.Recovery;

/// <summary>libtorch's portable kernels sum in another order than its vector ones, and so stand in for a GPU.</summary>
public sealed class OtherBitsTests : IDisposable
{
    private static readonly string[] PortableKernels = ["env", "ATEN_CPU_CAPABILITY=default", "MKL_CBWR=COMPATIBLE"];
    private readonly Scratch scratch;

    public OtherBitsTests()
    {
        TestSetup.RequireSlowTests();
        TestSetup.Require(
            RuntimeInformation.RuntimeIdentifier == "linux-x64",
            "Only on Linux x64 are there two kinds of kernel."
        );
        scratch = new Scratch();
    }

    private string Run => scratch["run"];

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_recovery_with_other_bits_saves_on_the_way_and_its_checkpoints_count()
    {
        var steps = await TrainPauseAndKillAsync();
        string[] command =
        [
            .. StrataCli.SmallDemo(Run, 100),
            "--set",
            "checkpoint.every=3",
            "--set",
            "checkpoint.keep=9",
        ];
        using (var recovering = new StrataProcess(command, PortableKernels))
        {
            await RunFolders.UntilStatusAsync(Run, "state", "paused");
            await recovering.UntilAsync(() => RunFolders.Checkpoints(Run).Contains(steps), seconds: 30);
            Assert.Contains(3, RunFolders.Checkpoints(Run));
            Assert.Contains("other bits", recovering.Errors);
            Assert.Matches($@"recomputing step \d+ of {steps}", recovering.Errors);
        }

        using var again = new StrataProcess(command, PortableKernels);
        await RunFolders.UntilStatusAsync(Run, "state", "paused");
        again.Signal("TERM");
        var errors = (await again.ExitAsync()).Errors;
        Assert.DoesNotMatch("Passing over|recomputing|other bits", errors);
        Assert.Contains($"The checkpoint of step {steps} is saved", errors);
    }

    [Fact]
    public async Task Verify_goes_on_past_other_bits_and_still_finds_a_wrong_reward_after_them()
    {
        var steps = await TrainPauseAndKillAsync();
        using (var resumed = new StrataProcess(StrataCli.SmallDemo(Run, 100), PortableKernels))
        {
            await RunFolders.UntilStatusAsync(Run, "state", "paused");
            (await StrataCli.RunAsync("admin", "--run", Run, "run", "resume")).Succeeded();
            await resumed.UntilAsync(() => StrataCli.StepsDone(Run) >= steps + 3);
            resumed.Signal("INT");
            await resumed.ExitAsync();
        }

        var (verdict, result) = await RunFolders.VerifyAsync(Run);
        Assert.Equal((1, true, false), (result.ExitCode, (bool?)verdict["sound"], (bool?)verdict["identical"]));
        Assert.Equal(
            (StrataCli.StepsDone(Run), steps + 1),
            ((int)verdict["steps"]!, (int)verdict["first_different_step"]!)
        );
        Assert.Contains($"recomputed step {steps} with other bits", result.Errors);

        AlterOneReward(step: steps + 3);
        (verdict, result) = await RunFolders.VerifyAsync(Run);
        Assert.Equal((1, false), (result.ExitCode, (bool?)verdict["sound"]));
        Assert.Matches($@"Step {steps + 3}: prompt 1, sample \d: the reward", result.Errors);
    }

    /// <returns>The steps done, of which none is in a checkpoint. The pause outlasts the crash.</returns>
    private async Task<int> TrainPauseAndKillAsync()
    {
        using var first = new StrataProcess([.. StrataCli.SmallDemo(Run, 100), "--set", "checkpoint.every=1000"]);
        await first.UntilAsync(() => StrataCli.StepsDone(Run) >= 4);
        return (int)(await StrataCli.RunAsync("admin", "--run", Run, "run", "pause", "--json")).Last["step"]!;
    }

    private void AlterOneReward(int step)
    {
        using var database = new SqliteConnection($"Data Source={Run}/journal.db;Pooling=False");
        database.Open();
        var last = $"(SELECT max(ordering) FROM journal WHERE persistence_id LIKE '%-train-{step}-1')";
        using var select = new SqliteCommand($"SELECT message FROM journal WHERE ordering = {last}", database);
        var progress = RolloutsProgressed.Parser.ParseFrom((byte[])select.ExecuteScalar()!);
        progress.Rollouts[^1].Result.Reward = 1 - progress.Rollouts[^1].Result.Reward;
        using var update = new SqliteCommand(
            $"UPDATE journal SET message = x'{Convert.ToHexString(progress.ToByteArray())}' WHERE ordering = {last}",
            database
        );
        Assert.Equal(1, update.ExecuteNonQuery());
    }
}
