using System.Diagnostics;
using System.Text;

namespace Strata.Tests.Support;

/// <summary>The program as a real process, which can be signalled and killed.</summary>
internal sealed class StrataProcess : IDisposable
{
    private static readonly string Program = Path.Combine(AppContext.BaseDirectory, "strata.dll");

    /// <summary>A shell's background jobs, and so their children, ignore Ctrl-C.</summary>
    private static readonly string[] HearingInterrupts = OperatingSystem.IsLinux()
        ? ["env", "--default-signal=INT"]
        : [];

    private readonly Process process;
    private readonly StringBuilder output = new();
    private readonly StringBuilder errors = new();

    /// <param name="wrapper">A command to run it under.</param>
    public StrataProcess(IEnumerable<string> arguments, IEnumerable<string>? wrapper = null)
        : this(command: [.. wrapper ?? [], .. HearingInterrupts, "dotnet", Program, .. arguments]) { }

    private StrataProcess(List<string> command)
    {
        process = Process.Start(
            new ProcessStartInfo(command[0], command[1..])
            {
                RedirectStandardOutput = true,
                RedirectStandardError = true,
            }
        )!;
        process.OutputDataReceived += (_, line) => Append(output, line.Data);
        process.ErrorDataReceived += (_, line) => Append(errors, line.Data);
        process.BeginOutputReadLine();
        process.BeginErrorReadLine();
    }

    public bool HasExited => process.HasExited;

    public string Errors => Read(errors);

    public string Output => Read(output);

    /// <summary>Some other program that must be watched and killed in the same way.</summary>
    public static StrataProcess Other(List<string> command) => new(command: command);

    /// <summary>On Linux, whether it has mapped a file of that name.</summary>
    public bool HasLoaded(string library)
    {
        try
        {
            return File.ReadAllText($"/proc/{process.Id}/maps").Contains(library, StringComparison.Ordinal);
        }
        catch (IOException)
        {
            return false;
        }
    }

    /// <summary>On Linux, whether it has that file open.</summary>
    public bool HasOpened(string path) =>
        Tools.Run("ls", "-l", $"/proc/{process.Id}/fd").Output.Contains(path, StringComparison.Ordinal);

    public void Kill()
    {
        process.Kill(entireProcessTree: true);
        process.WaitForExit();
    }

    public void Signal(string name)
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "Windows has no signals.");
        using var kill = Process.Start("sh", ["-c", $"kill -{name} {process.Id}"]);
        kill.WaitForExit();
    }

    /// <summary>Waits for something that this process should bring about.</summary>
    public async Task UntilAsync(Func<bool> condition, int seconds = 180)
    {
        for (var clock = Stopwatch.StartNew(); !condition(); await Task.Delay(20))
            Assert.True(
                condition() || (!HasExited && clock.Elapsed.TotalSeconds < seconds),
                $"It never happened. The process wrote:\n{Errors}"
            );
    }

    public async Task<CliResult> ExitAsync(int seconds = 300)
    {
        await UntilAsync(() => HasExited, seconds);
        await process.WaitForExitAsync();
        return new CliResult(process.ExitCode, Output, Errors);
    }

    public void Dispose()
    {
        Kill();
        process.Dispose();
    }

    private static void Append(StringBuilder text, string? line)
    {
        lock (text)
            text.Append(line).Append('\n');
    }

    private static string Read(StringBuilder text)
    {
        lock (text)
            return text.ToString();
    }
}
