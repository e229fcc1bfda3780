using System.CommandLine;
using Strata.Actors.Journal;
using Strata.Actors.Nodes;
using Strata.Host.CommandLine;
using Strata.Host.Settings;
using Strata.Host.Training;
using Strata.Model.Native;

namespace Strata.Host.Nodes;

/// <summary>The cluster's host process. It serves one run after another, and joins again whenever it is put out.</summary>
internal sealed class NodeCommand(Invocation call, NodePlace place, StrataSettings own, Action<SettingSet> applyOwn)
{
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(100);

    public static Command Create()
    {
        var logs = new Option<string>("--logs") { Description = "A folder for this node's full log.", HelpName = "DIR" };
        var command = new Command("node", "Host roles of a cluster's run. Start the run itself with train.") { logs };
        var nodeOptions = new NodeOptions(command);
        var options = new SettingOptions(command, [SettingFlag.Device, SettingFlag.Journal, .. SettingFlag.Security, .. SettingFlag.SearchSources]);
        return command.Runs(call =>
            new NodeCommand(call, nodeOptions.Read(call, alwaysCluster: true), new StrataSettings(options.Read(call)), values => options.Apply(call, values))
                .RunAsync(call.Get(logs)));
    }

    private async Task RunAsync(string? logs)
    {
        if (own.Cluster.Journal.Length > 0)
            JournalLocation.Postgres(own.Cluster.Journal);
        using var logger = Logging.Start(call.Terminal, logs);
        using var device = ComputeDevice.Open(own.Device, own.Threads);
        await using var server = await NodeServer.StartAsync(place, own.Cluster.Protection);
        for (var hasLeft = false; !hasLeft && !call.Interrupted.IsCancellationRequested;)
        {
            try
            {
                hasLeft = await LiveAsync(server, device);
            }
            catch (HttpRequestException failure)
            {
                logger.Warning("Could not fetch the run's files: {Cause}", failure.Message);
            }
            finally
            {
                server.EndRun()?.Retriever?.Dispose();
            }
        }
    }

    /// <returns>Whether the node has left for good.</returns>
    private async Task<bool> LiveAsync(NodeServer server, ComputeDevice device)
    {
        await using var membership = new Membership(place, own.Cluster);
        using var ending = CancellationTokenSource.CreateLinkedTokenSource(call.Interrupted, membership.Over);
        call.Terminal.Result(
            new { State = "waiting", Listen = membership.Cluster.SelfAddress.HostPort().Split('@')[^1], Http = server.Address },
            $"{string.Join(", ", place.Roles)} on {device.Name} at {membership.Cluster.SelfAddress.Host}:{membership.Cluster.SelfAddress.Port}; "
            + $"HTTP at {server.Address}. Waiting for a run.");
        try
        {
            if (await AwaitOfferAsync(membership, ending.Token))
                await HostAsync(membership, server, device, ending.Token);
        }
        catch (OperationCanceledException) when (ending.IsCancellationRequested)
        {
            if (call.Interrupted.IsCancellationRequested)
                await membership.LeaveAsync(TimeSpan.FromSeconds(15));
            else
                await membership.PauseIfRefusedAsync(call.Interrupted);
        }
        return membership.HasLeft;
    }

    /// <returns>False if this node has been left alone in a cluster that it did not found.</returns>
    private static async Task<bool> AwaitOfferAsync(Membership membership, CancellationToken ending)
    {
        for (var (polls, hadCompany) = (1, false); !membership.Herald.FirstOffer.IsCompleted; polls++)
        {
            await Task.Delay(Poll, ending);
            var hasCompany = membership.Cluster.State.Members.Count > 1;
            if (membership.Herald.Ended.IsCompleted || (hadCompany && !hasCompany))
                return false;
            hadCompany = hasCompany;
            if (polls == 150 && !membership.IsUp)
                membership.WarnNotJoined();
        }
        return true;
    }

    private async Task HostAsync(Membership membership, NodeServer server, ComputeDevice device, CancellationToken ending)
    {
        var materials = await new Provisioning(call, place, membership.Herald, await membership.Herald.FirstOffer).GatherAsync(applyOwn, ending);
        MemoryCheck.Require(materials.Settings, materials.Policy.Folder.Config, device, place);
        membership.UseJournal(JournalLocation.Postgres(materials.Settings.Cluster.Journal), createsTables: false);
        server.Run = new HostedRun(materials, place, membership, device, server.Address);
        if (place.Has(Roles.Coordinator))
            membership.Herald.Proclaim(server.Run.Offer(fromTrain: false));
        call.Terminal.Result(new { State = "hosting", Run = materials.Record.Id }, $"Hosting run {materials.Record.Id}.");

        // Once its last coordinator has gone, a cluster is over: the run's next start founds a new one.
        for (var coordinated = false; !membership.Herald.Ended.IsCompleted; await Task.Delay(Poll, ending))
        {
            var isMissing = membership.MissingRoles.Contains(Roles.Coordinator);
            if (coordinated && isMissing)
                return;
            coordinated = !isMissing;
        }
    }
}
