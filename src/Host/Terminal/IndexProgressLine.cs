using System.Diagnostics;
using Strata.Search.Indexes;

namespace Strata.Host.Terminal;

/// <summary>Shows an index being built: live on a terminal, and as a line every ten seconds for logs.</summary>
internal sealed class IndexProgressLine(TerminalOutput terminal) : IDisposable
{
    private readonly Stopwatch clock = Stopwatch.StartNew();
    private (IndexProgress Progress, TimeSpan At) stageStart;
    private TimeSpan drawn;
    private TimeSpan logged;

    public void Show(IndexProgress progress)
    {
        var now = clock.Elapsed;
        if (progress.Stage != stageStart.Progress.Stage)
            stageStart = (progress, now);
        if (now - drawn < TimeSpan.FromSeconds(0.25) || now == stageStart.At)
            return;

        var rate = (progress.Done - stageStart.Progress.Done) / (now - stageStart.At).TotalSeconds;
        var line =
            $"{progress.Stage}: {progress.Done:N0}{(progress.Total > 0 ? $" of {progress.Total:N0}" : "")} passages, "
            + $"{rate:N0}/s"
            + (
                progress.Total > 0 && rate > 0
                    ? $", {Units.Duration(TimeSpan.FromSeconds((progress.Total - progress.Done) / rate))} left"
                    : ""
            );
        terminal.Status(line);
        drawn = now;
        if (now - logged < TimeSpan.FromSeconds(10))
            return;
        terminal.Note(line);
        logged = now;
    }

    public void Dispose() => terminal.Status("");
}
