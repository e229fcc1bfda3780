using System.Text.RegularExpressions;
using Strata.Host;
using Strata.Host.Terminal;

namespace Strata.Tests.Supervised;

/// <summary>Supervised training that is stopped, and then started with the same command.</summary>
public sealed class ResumeTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    /// <summary>Several short epochs, so that a resume has to find its place within one.</summary>
    internal static string[] Command(Scratch scratch, string output, int steps)
    {
        var rows = Enumerable
            .Range(0, 23)
            .Select(row => new { question = $"Who is {row}?", response = $"<answer> {row * row} </answer>" });
        return
        [
            "sft",
            "demo",
            "--questions",
            new SftCli(scratch).Write([.. rows]),
            "--held-out",
            "0.1",
            "--steps",
            $"{steps}",
            "--out",
            scratch[output],
            "--json",
            .. "--set sft.batch=3 --set sft.checkpoint-seconds=0 --set threads=1".Split(' '),
        ];
    }

    /// <summary>All that the last line says but where the model is.</summary>
    internal static string FiguresOf(CliResult result)
    {
        var last = result.Last.AsObject();
        last.Remove("model");
        return last.ToJsonString();
    }

    [Fact]
    public async Task A_signal_leaves_a_model_and_the_same_command_ends_as_if_there_had_been_none()
    {
        var command = Command(scratch, "stopped", steps: 60);
        var step = await StopAsync(command, "stopped");
        (await StrataCli.RunAsync("inspect", "model", scratch["stopped"])).Succeeded();

        (await StrataCli.RunAsync([.. command, "--seed", "2"])).AssertRefused("another training", "seed was 1");
        (await StrataCli.RunAsync([.. command, "--set", "episode.system=Hm"])).AssertRefused("the data was");
        var resumed = await StrataCli.RunAsync(command);
        Assert.Contains($"Resuming after step {step} of 60", resumed.Errors);
        Assert.Equal(FiguresOf(await StrataCli.RunAsync(Command(scratch, "whole", steps: 60))), FiguresOf(resumed));
        Assert.Equal(RunFolders.Snapshot(scratch["whole"]), RunFolders.Snapshot(scratch["stopped"]));
        Assert.False(Directory.Exists(scratch["stopped.progress"]));
    }

    [Fact]
    public async Task A_resume_replaces_nothing_that_the_user_has_put_in_the_folder()
    {
        var command = Command(scratch, "model", steps: 60);
        await StopAsync(command, "model");
        var notes = scratch.Write("model/notes.txt", "Mine.");
        (await StrataCli.RunAsync(command)).AssertRefused("already exists");
        File.Move(notes, scratch["notes.txt"]);
        Assert.Contains("Resuming after", (await StrataCli.RunAsync(command)).Succeeded().Errors);

        scratch.Write("other.progress/notes.txt", "Mine.");
        (await StrataCli.RunAsync(Command(scratch, "other", steps: 1))).AssertRefused("holds other files");
        Assert.True(File.Exists(scratch["other.progress/notes.txt"]));
    }

    [Fact]
    public async Task A_second_process_is_refused_and_so_is_a_newer_format()
    {
        var command = Command(scratch, "model", steps: 60);
        await StopAsync(command, "model");
        using (Strata.Search.Files.FileLock.Try(scratch["model.progress/sft.lock"]))
            (await StrataCli.RunAsync(command)).AssertRefused("another process");
        scratch.Write("model.progress/sft.json", """{"format": 2}""");
        (await StrataCli.RunAsync(command)).AssertRefused("format 2", "Upgrade");
        Assert.NotEmpty(RunFolders.Checkpoints(scratch["model.progress"]));
    }

    [Fact]
    public async Task A_worlds_starter_resumes_with_the_lessons_that_it_would_have_had()
    {
        string[] World(string output) =>
            ["world", "--out", scratch[output], "--steps", "12", "--set", "sft.checkpoint-seconds=0"];
        await StopAsync(World("stopped"), "stopped/starter");
        Assert.Contains("Resuming after", (await StrataCli.RunAsync(World("stopped"))).Succeeded().Errors);
        (await StrataCli.RunAsync(World("whole"))).Succeeded();
        Assert.Equal(RunFolders.Snapshot(scratch["whole/starter"]), RunFolders.Snapshot(scratch["stopped/starter"]));
    }

    /// <returns>The step after which it stopped.</returns>
    private async Task<string> StopAsync(string[] command, string output)
    {
        using var stop = new StopSignal();
        var running = Task.Run(() => StrataCli.RunAsync(new StrataProgram(), command, stop));
        while (!running.IsCompleted && RunFolders.Checkpoints(scratch[$"{output}.progress"]).LastOrDefault() < 2)
            await Task.Delay(2);
        stop.Raise(isCtrlC: false);
        var stopped = await running;
        Assert.True(stopped.ExitCode == 1, stopped.Errors);
        return Regex.Match(stopped.Errors, @"Stopped after step (\d+) .* The same command resumes").Groups[1].Value;
    }
}
