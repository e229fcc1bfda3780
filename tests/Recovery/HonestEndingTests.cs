namespace Strata.Tests.Recovery;

/// <summary>What <c>train</c> says as it ends must be true of the folder.</summary>
public sealed class HonestEndingTests : IDisposable
{
    private readonly Scratch scratch = new();

    private string Run => scratch["run"];

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_result_that_has_been_cut_off_is_saved_again()
    {
        (await StrataCli.RunAsync(StrataCli.SmallDemo(Run, steps: 1))).Succeeded();
        var whole = RunFolders.Snapshot(scratch["run/model"]);
        using (var weights = File.OpenWrite(scratch["run/model/model.safetensors"]))
            weights.SetLength(weights.Length / 2);

        Assert.Contains(
            "saved again",
            (await StrataCli.RunAsync(StrataCli.SmallDemo(Run, steps: 1))).Succeeded().Errors
        );
        Assert.Equal(whole, RunFolders.Snapshot(scratch["run/model"]));
    }

    [Fact]
    public async Task A_run_that_is_stopped_before_its_second_evaluation_claims_no_score_for_its_weights()
    {
        var train = StrataCli.RunAsync([
            .. StrataCli.SmallDemo(Run, 1000),
            .. StrataCli.Set("data.eval=[demo:eval.jsonl]", "eval.sample=2", "eval.every=0"),
        ]);
        while (StrataCli.StepsDone(Run) == 0 && !train.IsCompleted)
            await Task.Delay(50);
        (await StrataCli.RunAsync("admin", "--run", Run, "run", "stop")).Succeeded();
        var summary = (await train).Last;
        Assert.NotNull(summary["em_before"]);
        Assert.Null(summary["em_after"]);
    }

    [Fact]
    public async Task A_full_disk_at_the_start_is_not_taken_for_a_damaged_journal()
    {
        TestSetup.RequireSlowTests();
        TestSetup.Require(
            Tools
                .Run("mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", Directory.CreateDirectory(Run).FullName)
                .ExitCode == 0,
            "Mounting a small disk needs root on Linux."
        );
        try
        {
            using var first = new StrataProcess(StrataCli.SmallDemo(Run, steps: 1));
            (await first.ExitAsync()).Succeeded();
            Array.ForEach(Directory.GetFiles(Run, "journal.db-shm"), File.Delete);
            Tools.Run("dd", "if=/dev/zero", $"of={Run}/filler", "bs=4k");
            var refused = await StrataCli.RunAsync(StrataCli.SmallDemo(Run, steps: 2));
            refused.AssertRefused("disk is full");
            Assert.DoesNotContain("Restore it", refused.Errors);
        }
        finally
        {
            Tools.Run("umount", "--lazy", Run);
        }
    }
}
