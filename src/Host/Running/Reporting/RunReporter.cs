using System.Diagnostics;
using Strata.Actors.Wire;
using Strata.Host.Running.Folders;
using Strata.Host.Web.Dashboard;

namespace Strata.Host.Running.Reporting;

/// <summary>
/// Keeps <c>report.html</c> and <c>status.json</c> in the run's folder. They are renewed as the run goes, so that even a
/// run that is killed leaves them. No failure here may harm the run.
/// </summary>
internal sealed class RunReporter(string run, RunFolder folder, RunReport report, Action<string> warn)
{
    private static readonly TimeSpan BetweenReports = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan JournalPatience = TimeSpan.FromSeconds(20);

    /// <summary>Within the grace that a process has once its time for stopping is up.</summary>
    private static readonly TimeSpan LastPatience = TimeSpan.FromSeconds(3);

    /// <summary>A report is put off for this many times as long as the last one took.</summary>
    private const int RestForWork = 50;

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
        writing = Task.Run(() => WriteAsync(standing, isReportDue, CancellationToken.None));
    }

    /// <param name="overdue">Cuts the wait for the journal short. The report then has the steps that the one before had.</param>
    /// <returns>What the report shows, with its path if it could be written.</returns>
    public async Task<RunView> EndAsync(RunStatus ended, CancellationToken overdue)
    {
        var standing = newest = RunStanding.Of(run, ended);
        var isWritten = await WriteAsync(standing, withReport: true, overdue);
        return RunReport.With(read, standing) with { Report = isWritten ? Path.GetFullPath(folder.Report) : null };
    }

    /// <summary>Coordinators on several machines may write at once, so each has a partial file of its own.</summary>
    private static void Replace(string path, string text)
    {
        var partial = $"{path}.{Guid.NewGuid():N}.partial";
        try
        {
            File.WriteAllText(partial, text);
            File.Move(partial, path, overwrite: true);
        }
        finally
        {
            File.Delete(partial);
        }
    }

    private async Task<bool> WriteAsync(RunStanding standing, bool withReport, CancellationToken overdue)
    {
        try
        {
            UnlessOutdated(standing, () => Replace(folder.Status, standing.ToJson()));
            if (!withReport)
                return true;
            var started = clock.Elapsed;
            var view = await ReadAsync(overdue);
            var rest = RestForWork * (clock.Elapsed - started);
            nextReport = clock.Elapsed + (rest > BetweenReports ? rest : BetweenReports);
            UnlessOutdated(standing, () =>
                Replace(folder.Report, DashboardPage.Render([RunReport.With(read = view, standing)]))
            );
            return true;
        }
        catch (Exception failure)
        {
            WarnOnce($"{folder.Report} could not be written: {failure.Message}");
            return false;
        }
    }

    /// <summary>A report that was begun before the run ended must not replace the last one.</summary>
    private void UnlessOutdated(RunStanding standing, Action write)
    {
        lock (files)
        {
            if (ReferenceEquals(standing, newest))
                write();
        }
    }

    private async Task<RunView> ReadAsync(CancellationToken overdue)
    {
        using var patience = new CancellationTokenSource(JournalPatience);
        await using var shortening = overdue.Register(() => patience.CancelAfter(LastPatience));
        try
        {
            return await report.ReadAsync().WaitAsync(patience.Token);
        }
        catch (Exception failure)
        {
            var cause = failure is OperationCanceledException ? "The journal did not answer in time." : failure.Message;
            return read with { Lack = $"The latest steps may be missing. {cause}" };
        }
    }

    private void WarnOnce(string text)
    {
        if (!hasWarned)
            warn($"{text} \"strata report\" makes it from the journal.");
        hasWarned = true;
    }
}
