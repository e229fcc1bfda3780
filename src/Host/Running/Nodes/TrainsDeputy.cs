using Strata.Actors.Wire;
using Strata.Host.Running.Reporting;
using Strata.Host.Settings;
using Strata.Host.Web.Dashboard;

namespace Strata.Host.Running.Nodes;

/// <summary>
/// Ending a run and keeping its report are the work of <c>train</c>. A coordinator node does them while there is none.
/// </summary>
internal sealed class TrainsDeputy(Invocation call, HostedRun run, RunResources resources, OpenPages pages)
{
    private readonly RunReporter reporter = resources.NewReporter(call.Terminal.Warn);
    private RunStatus latest = new();

    /// <returns>Whether the run has ended, and this node has told the others.</returns>
    public async Task<bool> TryEndAsync()
    {
        if (await LookAsync() is not { } status || resources.Folder.HasTrain)
            return false;
        reporter.Follow(status);
        if (!status.HasEnded())
            return false;
        await ReportAsync(status);
        var ending = status.Phase == RunPhase.Failed ? $"failed: {status.Activity}" : $"{status.Phase.Name()}.";
        call.Terminal.Note($"The run has {ending} {status.Step} of {status.Steps} steps are done.");
        await run.Membership.WithdrawRunAsync(run.Peers, status);
        return true;
    }

    public async Task StopAsync(Departure departure)
    {
        var ended = await departure.StopRunAsync(LookAsync);
        if (resources.Folder.HasTrain)
            return;
        await ReportAsync(ended ?? new RunStatus(latest) { Phase = RunPhase.Stopped });
        await pages.UntilAllAreToldAsync(call.Stop.Overdue);
    }

    private async Task ReportAsync(RunStatus ended) => pages.Last = await reporter.EndAsync(ended, call.Stop.Overdue);

    private async Task<RunStatus?> LookAsync()
    {
        var status = await run.Peers.TryStatusAsync(new GetStatus { StepsAfter = int.MaxValue });
        latest = status ?? latest;
        return status;
    }
}
