using Strata.Actors.Journal;
using Strata.Actors.Nodes;
using Strata.Actors.Wire;
using Strata.Host.CommandLine;
using Strata.Host.Nodes;
using Strata.Host.Security;
using Strata.Host.Settings;
using Strata.Model.Native;

namespace Strata.Host.Training;

/// <summary>Starts or resumes a run, and follows it to its end. Everything is checked before its folder is touched.</summary>
internal sealed class TrainingRun(Invocation call, StrataSettings settings, RunFolder folder, NodePlace place)
{
    public async Task<RunStatus> RunAsync()
    {
        ActorSystems.CheckFrameSize(settings);
        var journal = folder.JournalFor(settings.Cluster.Journal);
        if (place.IsCluster && !journal.IsShared)
            throw new InvalidDataException("A cluster cannot share a SQLite journal. Pass --journal postgres://user@host/database, or set STRATA_JOURNAL.");
        settings.Cluster.Protection.Allow(place.Listen);
        settings.Cluster.Protection.Allow(place.Http);
        if (journal.IsShared)
            journal.Prepare();

        using var device = ComputeDevice.Open(settings.Device, settings.Threads);
        var inputs = new RunInputs(settings);
        MemoryCheck.Require(settings, inputs.Policy.Folder.Config, device, place);
        // A process that does not learn cannot see the device that will, and takes it for a GPU.
        var precision = place.Has(Roles.Learner) ? settings.PrecisionOn(device) : settings.Model.Precision ?? Precision.Bf16;
        settings.Values.Assign("model.precision", precision.ToString().ToLowerInvariant(), "device");
        settings.Values.Assign("journal.url", journal.IsShared ? journal.Name : "", "journal");
        var wanted = RunRecord.New(settings.Values, inputs.Hashes);
        folder.Admit(wanted, journal);
        folder.RequireIdle();
        using var retriever = await inputs.Search.OpenAsync(call);
        await using var server = await NodeServer.StartAsync(place, settings.Cluster.Protection);

        using var held = folder.Lock();
        var record = folder.Admit(wanted, journal);
        folder.Write(record);
        journal.Prepare();
        using var logger = Logging.Start(call.Terminal, folder.Logs);
        call.Terminal.Note($"{folder.Root}: {inputs.Policy.Folder.Config.Parameters:N0} parameters on {device.Name}; "
            + $"{inputs.Questions.Count:N0} questions; {retriever.Description}.");
        File.WriteAllText(folder.Address, $"{server.Address}\n");
        call.Terminal.Note($"Dashboard: {server.Address}");
        if (inputs.CountLeaked() is > 0 and var leaked)
            logger.Warning("{Leaked} of the {Count} evaluation questions also occur in training, which inflates their scores.", leaked, inputs.Evaluation.Count);

        var token = settings.Cluster.Protection.Certificates?.Token ?? Secrets.TokenIn(folder.Root);
        var materials = new RunMaterials(new StrataSettings(settings.Values), record, folder, token, inputs.Policy, inputs, retriever);
        var progress = new RunProgress(call.Terminal);
        while (true)
        {
            try
            {
                if (await LiveAsync(materials, journal, device, server, progress) is { } status)
                    return status;
                logger.Warning("The cluster has put this node out. Joining again.");
            }
            finally
            {
                server.EndRun();
            }
        }
    }

    /// <returns>Null if this node was downed before the run ended.</returns>
    private async Task<RunStatus?> LiveAsync(RunMaterials materials, JournalLocation journal, ComputeDevice device, NodeServer server, RunProgress progress)
    {
        await using var membership = new Membership(place, settings.Cluster);
        membership.UseJournal(journal, createsTables: true);
        var run = server.Run = new HostedRun(materials, place, membership, device, server.Address);
        if (place.IsCluster)
            membership.Herald.Proclaim(run.Offer(fromTrain: true));

        if (await progress.FollowAsync(run.Peers, membership, call.Interrupted) is not { } status)
        {
            if (membership.HasLeft)
                throw new RunFailedException("This node was asked to leave the cluster. The same command brings it back.");
            await membership.PauseIfRefusedAsync(call.Interrupted);
            call.Interrupted.ThrowIfCancellationRequested();
            return null;
        }
        // An operator's "run stop" is a good end, which a supervisor should not answer with a restart.
        var endedWell = status.Phase == RunPhase.Finished || (status.Phase == RunPhase.Stopped && !call.Interrupted.IsCancellationRequested);
        if (endedWell)
            await RunSummary.ShowAsync(call.Terminal, status, run.Context.Journal, folder);
        if (place.IsCluster)
        {
            await membership.Herald.WithdrawAsync();
            await Task.Delay(300);
        }
        if (!endedWell)
        {
            throw new RunFailedException(
                $"{(status.Phase == RunPhase.Failed ? status.Activity : "Stopped.")}\n{status.Step} of {status.Steps} steps are done. The same command resumes.");
        }
        if (Directory.Exists(folder.Published))
            Directory.Delete(folder.Published, recursive: true);
        return status;
    }
}
