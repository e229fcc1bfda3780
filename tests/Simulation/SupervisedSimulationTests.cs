using Strata.Tests.Supervised;

namespace Strata.Tests.Simulation;

/// <summary>Faults in <c>sft</c>, as a real process. It writes a checkpoint every step, so most fall within one.</summary>
public sealed class SupervisedSimulationTests : IDisposable
{
    private const int Steps = 200;
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Kills_signals_and_damaged_checkpoints_do_not_change_what_is_learnt()
    {
        TestSetup.RequireSlowTests();
        var random = new Random(1);
        var command = ResumeTests.Command(scratch, "model", Steps);
        var progress = scratch["model.progress"];
        int Saved() => RunFolders.Checkpoints(progress).LastOrDefault();

        foreach (var fault in (string[])["KILL", "TERM", "KILL", "damage", "TERM, then KILL", "KILL"])
        {
            var from = Saved();
            using var process = new StrataProcess(command);
            await process.UntilAsync(() => Saved() > from + 2);
            await Task.Delay(random.Next(40));
            if (fault.StartsWith("TERM", StringComparison.Ordinal))
                process.Signal("TERM");
            if (fault == "TERM")
                Assert.Equal(1, (await process.ExitAsync()).ExitCode);
            process.Kill();
            Assert.Equal(from > 0, process.Errors.Contains("Resuming after", StringComparison.Ordinal));
            if (fault == "damage")
                File.AppendAllText(
                    Path.Combine(RunFolders.Checkpoint(progress, Saved()), "adam-first.safetensors"),
                    "x"
                );
        }

        var resumed = await StrataCli.RunAsync(command);
        Assert.Contains("Resuming after", resumed.Errors);
        var whole = await StrataCli.RunAsync([
            .. ResumeTests.Command(scratch, "whole", Steps),
            "--set",
            "sft.checkpoint-seconds=auto",
        ]);
        Assert.Equal(ResumeTests.FiguresOf(whole), ResumeTests.FiguresOf(resumed));
        Assert.Equal([scratch["model"], scratch["whole"]], Directory.GetDirectories(scratch.Root).Order());
    }

    [Fact]
    public async Task A_disk_with_room_only_for_the_model_gets_a_warning_and_the_model()
    {
        var disk = Directory.CreateDirectory(scratch["disk"]).FullName;
        TestSetup.Require(
            Tools.Run("mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", disk).ExitCode == 0,
            "Mounting a small disk needs root on Linux."
        );
        try
        {
            var result = await StrataCli.RunAsync(ResumeTests.Command(scratch, "disk/model", steps: 3));
            Assert.Contains("cannot resume", result.Succeeded().Errors);
            Assert.True(File.Exists(scratch["disk/model/model.safetensors"]));
        }
        finally
        {
            Tools.Run("umount", "--lazy", disk);
        }
    }
}
