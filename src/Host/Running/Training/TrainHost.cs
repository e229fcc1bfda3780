using System.Diagnostics;
using Strata.Actors.Journal;
using Strata.Actors.Nodes;
using Strata.Actors.Plumbing;
using Strata.Actors.Runs;
using Strata.Actors.Wire;
using Strata.Host.Running.Folders;
using Strata.Host.Running.Nodes;
using Strata.Host.Running.Reporting;
using Strata.Host.Settings;
using Strata.Host.Settings.Security;
using Strata.Host.Terminal;
using Strata.Host.Web;

namespace Strata.Host.Running.Training;

/// <summary>
/// Hosts a run for <c>train</c> and follows it to its end, joining again whenever the cluster puts it out.
/// </summary>
internal sealed class TrainHost(
    Invocation call,
    RunResources resources,
    RunReporter reporter,
    NodePlace place,
    NodeDevices devices,
    NodeServer server,
    WandbLog? wandb
)
{
    private static readonly TimeSpan JoinPatience = TimeSpan.FromSeconds(15);
    private readonly ResidentLearner learner = new(call, place.IsCluster ? server.WeightsAddress : null);
    private readonly RunProgress progress = new(call.Terminal, resources.Settings, reporter, wandb);

    private enum Ending
    {
        JoinAgain,
        RunEnded,
        Interrupted,
        HandedOver,
    }

    private RunFolder Folder => resources.Folder;

    private StopReport LastKnown => StopReport.LastKnown(Folder, progress.Latest, learner.Checkpointed);

    public async Task<RunStatus> RunAsync()
    {
        call.Stop.LastWords = () => $"{LastKnown}";
        var ending = Ending.JoinAgain;
        var failure = (string?)null;
        try
        {
            while (ending == Ending.JoinAgain)
                ending = call.Interrupted.IsCancellationRequested ? Ending.Interrupted : await LiveAsync();
        }
        catch (Exception error) when (error is not OperationCanceledException)
        {
            failure = error.Message;
            throw;
        }
        finally
        {
            // Side by side, since a checkpoint may use up the time that is left, or a device may hang.
            var reporting = ending == Ending.HandedOver ? Task.CompletedTask : Task.Run(() => ReportEndAsync(failure));
            await Task.WhenAll(learner.ReleaseAsync(), reporting);
            call.Terminal.Status("");
        }
        if (ending == Ending.HandedOver)
        {
            throw new RunFailedException(
                "This process has left the cluster. The run goes on if it has other coordinators; "
                    + $"\"strata admin --run {Folder.Root} run stop\" stops it. The same command joins or resumes it."
            );
        }
        return await ConcludeAsync(progress.Latest, wasInterrupted: ending == Ending.Interrupted);
    }

    /// <param name="failure">Of this process, where the run itself has said nothing of it.</param>
    private async Task ReportEndAsync(string? failure)
    {
        var ended = progress.Latest.Clone();
        if (!ended.HasEnded() && (failure ?? call.Stop.Failure) is { } cause)
            (ended.Phase, ended.Activity) = (RunPhase.Failed, cause);
        else if (!ended.HasEnded())
            ended.Phase = RunPhase.Stopped;
        server.Pages.Last = await reporter.EndAsync(ended, call.Stop.Overdue);
        if (server.Pages.Last.Report is not null)
            call.Terminal.Note($"Report: {Folder.Report}");
        await server.Pages.UntilAllAreToldAsync(call.Stop.Overdue);
    }

    private async Task<Ending> LiveAsync()
    {
        // With other coordinators in the folder, this one must never found a cluster of its own.
        var others = Folder.Coordinators.List();
        var seeded =
            others.Count == 0
                ? place
                : place with
                {
                    Join = [.. others.Select(other => HostPort.Parse(other.Listen, "A coordinator's address"))],
                };
        var membership = new Membership(seeded, resources.Settings.Cluster, call.Substitutes);
        try
        {
            if (others.Count > 0)
                call.Terminal.Note(
                    $"Joining the coordinators at {string.Join(" and ", seeded.Join)}, which have the run."
                );
            return !place.IsCluster || await JoinAsync(membership, others)
                ? await HostAsync(membership)
                : Ending.JoinAgain;
        }
        finally
        {
            await membership.DisposeAsync();
        }
    }

    /// <returns>False if there are other nodes to try now, or no need to go on.</returns>
    private async Task<bool> JoinAsync(Membership membership, List<CoordinatorAddress> others)
    {
        for (var (clock, hasWarned) = (Stopwatch.StartNew(), false); !membership.IsUp; await Task.Delay(50))
        {
            if (call.Interrupted.IsCancellationRequested || membership.Over.IsCancellationRequested)
                return false;
            if (!Folder.Coordinators.List().SequenceEqual(others))
                return false;
            if (clock.Elapsed < JoinPatience || hasWarned)
                continue;
            hasWarned = true;
            call.Terminal.Note(
                others.Count == 0
                    ? membership.NotJoinedWarning()
                    : "warning: Those coordinators are alive but have not let this one in. If they hang, kill them."
            );
        }
        return true;
    }

    private async Task<Ending> HostAsync(Membership membership)
    {
        var workshop = place.Has(Roles.Learner) ? await learner.ForAsync(resources, devices) : null;
        await using var run = new HostedRun(call, resources, place, membership, devices, workshop, server);
        if (place.IsCluster)
            membership.Offers.Proclaim(run.Offer(fromTrain: true));

        if (await progress.FollowAsync(run.Peers, membership, call.Interrupted))
        {
            await membership.WithdrawRunAsync(run.Peers, progress.Latest);
            return call.Interrupted.IsCancellationRequested ? Ending.Interrupted : Ending.RunEnded;
        }
        if (call.Interrupted.IsCancellationRequested)
            return call.Stop.LeavesTime ? await DepartAsync(run) : Ending.Interrupted;
        if (membership.HasLeft)
            return Ending.HandedOver;
        Serilog.Log.Warning("The cluster has put this node out. Joining again.");
        return Ending.JoinAgain;
    }

    /// <summary>Ctrl-C is meant for the run. A scheduler's signal may be meant for this machine alone.</summary>
    private async Task<Ending> DepartAsync(HostedRun run)
    {
        var departure = new Departure(call, run, learner);
        if (!call.Stop.IsCtrlC && !await departure.IsLastCoordinatorAsync())
        {
            await departure.HandOverAsync();
            return Ending.HandedOver;
        }
        call.Terminal.Note(
            "Stopping, with a checkpoint if one can be had within "
                + $"{resources.Settings.Checkpoint.StopTime.TotalSeconds} s. "
                + "Ctrl-C now stops at once; nothing journaled is lost either way."
        );
        await departure.StopRunAsync(() => progress.LookAsync(run.Peers));
        return Ending.Interrupted;
    }

    /// <summary>An operator's "run stop" is a good end, which a supervisor should not answer with a restart.</summary>
    private async Task<RunStatus> ConcludeAsync(RunStatus status, bool wasInterrupted)
    {
        var journal = new JournalReader(resources.Journal, resources.Record.Id, warn: _ => { });
        var report = status.Phase == RunPhase.Finished ? null : await StopReport.ReadAsync(Folder, journal, LastKnown);
        if (status.Phase == RunPhase.Failed)
        {
            // These two say how to go on, and it is not with the same command.
            var isOwnAdvice =
                status.Activity == DatabaseErrors.WentBack
                || status.Activity.StartsWith(RunPlanner.TakenOver, StringComparison.Ordinal);
            throw new RunFailedException(isOwnAdvice ? status.Activity : $"{status.Activity}\n{report}");
        }
        if (report is not null && wasInterrupted)
            throw new RunFailedException($"Stopped.\n{report}");

        await RunSummary.ShowAsync(call.Terminal, status, report, journal, Folder);
        Folder.RemovePublished();
        return status;
    }
}
