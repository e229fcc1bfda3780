using System.Diagnostics;
using Strata.Actors.Journal;
using Strata.Actors.Nodes;
using Strata.Host.Running.Folders;
using Strata.Host.Settings;
using Strata.Host.Settings.Recipes;
using Strata.Host.Terminal;
using Strata.Host.Web;
using Strata.Model.Native;

namespace Strata.Host.Running.Nodes;

/// <summary>
/// The cluster's host process. It serves one run after another, and joins again whenever it is put out.
/// </summary>
/// <param name="applyOwn">Lays this node's flags over a run's settings.</param>
internal sealed class Node(Invocation call, NodePlace place, StrataSettings own, Action<SettingSet> applyOwn)
{
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan JoinPatience = TimeSpan.FromSeconds(15);

    /// <summary>
    /// How long a standby waits for the learner that has the weights. A busy node may need several tries to join, and
    /// waiting costs less than computing even one step again.
    /// </summary>
    private static readonly TimeSpan LearnerPatience = TimeSpan.FromSeconds(30);
    private readonly NodeJournal journal = new(call.Terminal);
    private bool isKnownToWait;
    private bool wasStandby;

    public async Task RunAsync(string? logs)
    {
        call.Stop.Limit(own.Checkpoint.StopTime);
        if (own.Cluster.Journal.Length > 0)
            JournalLocation.Postgres(own.Cluster.Journal);
        using var logger = Logging.Start(call.Terminal, logs);
        using var devices = call.OpenDevices(own.Device);
        await using var server = await NodeServer.StartAsync(place.Http, place.Listen, own.Cluster.Protection);
        var learner = new ResidentLearner(call, server.WeightsAddress);
        call.Stop.LastWords = () => Saved(learner);
        try
        {
            for (var hasLeft = false; !hasLeft && !call.Interrupted.IsCancellationRequested; )
            {
                (hasLeft, var isRunOver) = await LiveAsync(server, devices, learner);
                wasStandby &= !isRunOver;
                if (isRunOver)
                    await learner.ReleaseAsync();
            }
        }
        finally
        {
            await learner.ReleaseAsync();
        }
        call.Terminal.Note($"Stopped. {Saved(learner)}".TrimEnd());
    }

    private static string Saved(ResidentLearner learner) =>
        learner.Checkpointed > 0 ? $"This learner's newest checkpoint is of step {learner.Checkpointed}." : "";

    private async Task<(bool HasLeft, bool IsRunOver)> LiveAsync(
        NodeServer server,
        DeviceSet devices,
        ResidentLearner learner
    )
    {
        var membership = new Membership(place, own.Cluster, call.Substitutes);
        var isRunOver = false;
        try
        {
            using var ending = CancellationTokenSource.CreateLinkedTokenSource(call.Interrupted, membership.Over);
            AnnounceWaiting(membership, server, devices);
            if (!await AwaitOfferAsync(membership, ending.Token))
                return (membership.HasLeft, IsRunOver: false);
            if (await GivesWayAsync(membership, ending.Token))
                return (HasLeft: false, IsRunOver: false);
            isRunOver = await HostAsync(membership, server, devices, learner, ending.Token);
        }
        catch (OperationCanceledException) when (call.Interrupted.IsCancellationRequested)
        {
            await membership.LeaveAsync(call.Stop.Overdue);
        }
        catch (OperationCanceledException) when (membership.Over.IsCancellationRequested)
        {
            // It was put out before it could host the run.
        }
        catch (HttpRequestException failure)
        {
            call.Terminal.Warn($"Could not fetch the run's files: {failure.Message}");
        }
        finally
        {
            await membership.DisposeAsync();
        }
        return (membership.HasLeft, isRunOver);
    }

    private void AnnounceWaiting(Membership membership, NodeServer server, DeviceSet devices)
    {
        if (isKnownToWait && place.Listen.Port != 0)
            return;
        isKnownToWait = true;
        call.Terminal.Result(
            new
            {
                State = "waiting",
                membership.Listen,
                Http = server.Address,
            },
            $"{string.Join(", ", place.Roles)} on {devices.Names} at {membership.Listen}; HTTP at {server.Address}. "
                + "Waiting for a run."
        );
    }

    /// <returns>False if this cluster is not going to have a run, and the node should look for another.</returns>
    private async Task<bool> AwaitOfferAsync(Membership membership, CancellationToken ending)
    {
        var clock = Stopwatch.StartNew();
        var hadCompany = false;
        var hasWarned = false;
        while (!membership.Offers.FirstOffer.IsCompleted)
        {
            await Task.Delay(Poll, ending);
            var hasCompany = membership.Cluster.State.Members.Count > 1;
            var isOverdue = clock.Elapsed > JoinPatience;
            if (membership.Offers.Ended.IsCompleted || (hadCompany && !hasCompany))
                return false;
            if (isOverdue && membership.MayHaveFoundedApart && !hasCompany)
                return false;
            hadCompany = hasCompany;
            if (isOverdue && !membership.IsUp && !hasWarned)
            {
                hasWarned = true;
                call.Terminal.Note(membership.NotJoinedWarning());
            }
        }
        return true;
    }

    /// <summary>
    /// In a new cluster the first learner to join is the active one. A standby that has come first leaves and joins
    /// again, so that the learner that has the weights goes on.
    /// </summary>
    private async Task<bool> GivesWayAsync(Membership membership, CancellationToken ending)
    {
        var mayGiveWay = wasStandby;
        wasStandby = false;
        for (
            var clock = Stopwatch.StartNew();
            mayGiveWay && clock.Elapsed < LearnerPatience;
            await Task.Delay(Poll, ending)
        )
        {
            if (membership.Learners is not [var first, _, ..])
                continue;
            if (first != membership.Cluster.SelfAddress)
                return false;
            await membership.LeaveAsync(call.Stop.Overdue);
            return true;
        }
        return false;
    }

    /// <returns>Whether the run has ended, as against only this node's part in it.</returns>
    private async Task<bool> HostAsync(
        Membership membership,
        NodeServer server,
        DeviceSet devices,
        ResidentLearner learner,
        CancellationToken ending
    )
    {
        var offer = await membership.Offers.FirstOffer;
        var provisioning = new Provisioning(call, place, membership.Offers, offer);
        var settings = provisioning.SettingsWith(applyOwn);
        await using var source = await provisioning.OpenToolsAsync(settings, own);
        var resources = await provisioning.GatherAsync(settings, own, source, journal, ending);
        using var retriever = resources.Retriever;
        using var tools = resources.Tools;
        using var rewarder = resources.Rewarder;
        using var credit = resources.Credit;
        await using var agent = resources.Agent;
        call.Stop.Limit(resources.Settings.Checkpoint.StopTime);
        var fitted = new NodeDevices(devices, resources.Settings, resources.Policy.Folder.Config, place);
        using var servers = ServerAdmission.Lock(resources.Settings.Generator);
        if (fitted.MemoryNote is { } note)
            call.Terminal.Note(note);
        var isCoordinator = place.Has(Roles.Coordinator);
        using var registration = isCoordinator
            ? resources.Folder.Coordinators.Register(new CoordinatorAddress(membership.Listen, server.Address))
            : null;
        var workshop = place.Has(Roles.Learner) ? await learner.ForAsync(resources, fitted) : null;
        await using var run = new HostedRun(call, resources, place, membership, fitted, workshop, server);
        if (isCoordinator)
            membership.Offers.Proclaim(run.Offer(fromTrain: false));
        isKnownToWait = false;
        call.Terminal.Result(
            new { State = "hosting", Run = resources.Record.Id },
            $"Hosting run {resources.Record.Id}."
        );

        var deputy = isCoordinator ? new TrainsDeputy(call, run, resources, server.Pages) : null;
        var isRunOver = await WatchAsync(run, deputy, ending);
        if (call.Stop.LeavesTime)
            await DepartAsync(run, deputy, learner);
        return isRunOver;
    }

    private async Task<bool> WatchAsync(HostedRun run, TrainsDeputy? deputy, CancellationToken ending)
    {
        var membership = run.Membership;
        for (
            var wasCoordinated = false;
            !ending.IsCancellationRequested;
            await Task.Delay(Poll, CancellationToken.None)
        )
        {
            if (membership.Offers.Ended.IsCompleted)
                return membership.Offers.WasWithdrawn;
            // Once its last coordinator has gone, a cluster is over: the run's next start founds a new one.
            var isCoordinated = !membership.MissingRoles.Contains(Roles.Coordinator);
            if (wasCoordinated && !isCoordinated && !membership.HasLeft)
                return false;
            wasCoordinated = isCoordinated;
            if (
                isCoordinated
                && membership.Learners is [var active, ..] learners
                && learners.Contains(membership.Cluster.SelfAddress)
            )
                wasStandby = active != membership.Cluster.SelfAddress;
            if (deputy is not null && await deputy.TryEndAsync())
                return true;
        }
        return false;
    }

    private async Task DepartAsync(HostedRun run, TrainsDeputy? deputy, ResidentLearner learner)
    {
        var departure = new Departure(call, run, learner);
        if (deputy is not null && await departure.IsLastCoordinatorAsync())
            await deputy.StopAsync(departure);
        else
            await departure.HandOverAsync();
    }
}
