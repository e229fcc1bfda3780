using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Host.Settings;

namespace Strata.Host.Running.Nodes;

/// <summary>
/// This process's learner. It keeps its weights from one life in a cluster to the next, and saves them before it lets
/// go of them.
/// </summary>
/// <param name="weightsRoute">Where this node serves weights; null if it is not in a cluster.</param>
internal sealed class ResidentLearner(Invocation call, Uri? weightsRoute)
{
    private Resident? resident;
    private int lastCheckpointed;

    /// <summary>The newest checkpoint that this learner knows to be good, even after it has let go.</summary>
    public int Checkpointed => resident?.Workshop.Held?.Checkpointed ?? lastCheckpointed;

    public async Task<Workshop> ForAsync(RunResources resources, NodeDevices devices)
    {
        var identity = IdentityOf(resources);
        if (resident?.Identity == identity)
            return resident.Workshop;
        await ReleaseAsync();
        var workshop = Build(resources, devices);
        var closing = call.Interrupted.Register(workshop.Stop.Close);
        resident = new Resident(identity, resources.Record.Id, resources.Journal, workshop, closing);
        return workshop;
    }

    /// <summary>While this node is still in its cluster, waits for the learner to save.</summary>
    public Task SaveAsync() =>
        resident is null ? Task.CompletedTask : ShutdownCheckpoint.AskAsync(resident.Workshop, call.Stop.Overdue);

    /// <summary>Once this node's actor system has ended, saves what is unsaved and frees the device.</summary>
    public async Task ReleaseAsync()
    {
        if (resident is not { } leaving)
            return;
        try
        {
            if (ShutdownCheckpoint.IsNeeded(leaving.Workshop) && !call.Stop.Overdue.IsCancellationRequested)
                await SaveAloneAsync(leaving);
        }
        finally
        {
            lastCheckpointed = Checkpointed;
            resident = null;
            await leaving.Closing.DisposeAsync();
            leaving.Workshop.Dispose();
        }
    }

    private static string IdentityOf(RunResources resources)
    {
        var values = resources.Settings.Values;
        var keys = values.Keys.Where(SettingScopes.IsOfLearner);
        return string.Join('\n', [resources.Record.Id, resources.Folder.Root, .. keys.Select(values.Show)]);
    }

    private async Task SaveAloneAsync(Resident leaving)
    {
        var system = ActorSystems.Local(leaving.Journal);
        try
        {
            await ShutdownCheckpoint.AloneAsync(system, leaving.Run, leaving.Workshop, call.Stop.Overdue);
        }
        catch (Exception failure)
            when (failure is IOException or UnauthorizedAccessException or OperationCanceledException)
        {
            call.Terminal.Warn($"No checkpoint could be written: {failure.Message}");
        }
        finally
        {
            await system.Terminate();
        }
    }

    private Workshop Build(RunResources resources, NodeDevices devices)
    {
        var settings = resources.Settings;
        var folder = resources.Folder;
        var saving = new SavingSettings(
            new CheckpointFolder(folder.Checkpoints, settings.Checkpoint.Keep),
            settings.Checkpoint.Every,
            folder.Model,
            settings.Model.SavePrecision,
            settings.Learning.MergesAdapters
        );
        var fold = new PolicyFold(resources.Policy.Folder, devices.All, devices.Learning)
        {
            Updated = call.Substitutes.Updated,
        };
        var shelf = weightsRoute is null
            ? null
            : new WeightShelf(folder.Published, weightsRoute, settings.Run.Staleness + 2);
        return new Workshop(fold, saving, shelf, lendsCopy: settings.Run.Staleness > 0)
        {
            Team = { Settings = devices.Team },
        };
    }

    private sealed record Resident(
        string Identity,
        string Run,
        JournalLocation Journal,
        Workshop Workshop,
        CancellationTokenRegistration Closing
    );
}
