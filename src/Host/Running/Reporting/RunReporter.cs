using System.Diagnostics;
using Strata.Actors.Wire;
using Strata.Host.Running.Folders;
using Strata.Host.Web.Dashboard;
using Strata.Search.Files;

namespace Strata.Host.Running.Reporting;

/// <summary>
/// Keeps <c>report.html</c> and <c>status.json</c> in the run's folder. They are renewed as the run goes, so that even a
/// run that is killed leaves them. Coordinators on several machines may write them at once. No failure here may harm the run.
/// </summary>
internal sealed class RunReporter(string run, RunFolder folder, RunReport report, Action<string> warn)
{
    /// <summary>A report is put off for this many times as long as the last one took, within the two limits below.</summary>
    private const int RestForWork = 50;
    private const int LeastRestSeconds = 30;
    private const int MostRestSeconds = 600;

    private static readonly TimeSpan TimeForEpisodes = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan JournalPatience = TimeSpan.FromSeconds(20);

    /// <summary>Within the grace that a process has once its time for stopping is up.</summary>
    private static readonly TimeSpan LastPatience = TimeSpan.FromSeconds(3);

    private readonly Stopwatch clock = Stopwatch.StartNew();
    private readonly Lock files = new();
    private Task writing = Task.CompletedTask;
    private RunStanding? newest;
    private RunView read = report.Empty;
    private string writtenStatus = "";
    private (int Branch, int Step, int? Evaluated, string Status) reported;
    private TimeSpan nextReport;
    private bool hasWarned;

    /// <summary>Call it with every status. It writes in the background, and only what has changed.</summary>
    public void Follow(RunStatus status)
    {
        if (!writing.IsCompleted || status.HasEnded())
            return;
        var standing = RunStanding.Of(run, status);
        var now = (status.Branch, status.Step, status.LastEvaluation?.Step, Status: standing.ToJson());
        var isReportDue = now != reported && clock.Elapsed >= nextReport;
        if (isReportDue)
            reported = now;
        if (!isReportDue && now.Status == writtenStatus)
            return;
        (newest, writtenStatus) = (standing, now.Status);
        writing = Task.Run(async () =>
        {
            TryWriteStatus(standing);
            // An earlier start's report is better than one with no steps.
            if (isReportDue && await ReadAsync(status, CancellationToken.None) is { Lack: null } view)
                TryWriteReport(view, standing);
        });
    }

    /// <param name="overdue">Cuts the wait for the journal short. The report then has the steps that the one before had.</param>
    /// <returns>What the report shows, with its path if it could be written.</returns>
    public async Task<RunView> EndAsync(RunStatus ended, CancellationToken overdue)
    {
        var standing = newest = RunStanding.Of(run, ended);
        TryWriteStatus(standing);
        var view = await ReadAsync(ended, overdue);
        var path = TryWriteReport(view, standing) ? Path.GetFullPath(folder.Report) : null;
        return RunReport.With(view, standing) with { Report = path };
    }

    private void TryWriteStatus(RunStanding standing) => TryWrite(standing, () =>
        {
            // Earlier releases wrote neither file, so a report with no status beside it is the user's own.
            if (!File.Exists(folder.Status) && File.Exists(folder.Report))
            {
                var aside = Directory.CreateDirectory(Path.Combine(folder.Root, RunFolder.NewSetAsideName()));
                File.Move(folder.Report, Path.Combine(aside.FullName, Path.GetFileName(folder.Report)));
                warn($"{folder.Report} is now written by the run itself. The one that was there is in {aside.Name}.");
            }
            WholeFile.WriteBesideOthers(folder.Status, standing.ToJson());
        });

    private bool TryWriteReport(RunView view, RunStanding standing) =>
        File.Exists(folder.Status)
        && TryWrite(standing, () =>
            WholeFile.WriteBesideOthers(folder.Report, DashboardPage.Render([RunReport.With(view, standing)]))
        );

    /// <summary>It writes nothing of an older standing, as when a report was begun just before the run ended.</summary>
    private bool TryWrite(RunStanding standing, Action write)
    {
        lock (files)
        {
            try
            {
                if (ReferenceEquals(standing, newest))
                    write();
                return true;
            }
            catch (Exception failure)
            {
                if (!hasWarned)
                    warn(
                        $"{folder.Report} could not be written: {failure.Message} \"strata report\" makes it from the journal."
                    );
                hasWarned = true;
                return false;
            }
        }
    }

    /// <returns>If the journal cannot be read, what was last read, marked as lacking.</returns>
    private async Task<RunView> ReadAsync(RunStatus status, CancellationToken overdue)
    {
        var started = clock.Elapsed;
        using var patience = new CancellationTokenSource(JournalPatience);
        await using var shortening = overdue.Register(() => patience.CancelAfter(LastPatience));
        try
        {
            bool HasTime() => clock.Elapsed - started < TimeForEpisodes && !overdue.IsCancellationRequested;
            return read = await report.ReadAsync(HasTime).WaitAsync(patience.Token);
        }
        catch (Exception failure)
        {
            reported = default;
            var cause = failure is OperationCanceledException ? "The journal did not answer in time." : failure.Message;
            return read with { Done = status.Step, Lack = $"The charts may lack the latest steps. {cause}" };
        }
        finally
        {
            var rest = RestForWork * (clock.Elapsed - started).TotalSeconds;
            nextReport = clock.Elapsed + TimeSpan.FromSeconds(Math.Clamp(rest, LeastRestSeconds, MostRestSeconds));
        }
    }
}
