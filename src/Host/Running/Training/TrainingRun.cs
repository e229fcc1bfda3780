using System.Diagnostics;
using Strata.Actors.Journal;
using Strata.Actors.Nodes;
using Strata.Actors.Wire;
using Strata.Host.Inputs;
using Strata.Host.Running.Agents;
using Strata.Host.Running.Folders;
using Strata.Host.Running.Nodes;
using Strata.Host.Running.Sizing;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Security;
using Strata.Host.Terminal;
using Strata.Host.Web;
using Strata.Model.Native;

namespace Strata.Host.Running.Training;

/// <summary>Starts or resumes a run. Everything is checked before its folder is touched.</summary>
internal sealed class TrainingRun(Invocation call, StrataSettings settings, RunFolder folder, NodePlace place)
{
    /// <summary>Time for the coordinators of a run that has just stopped to let go of it.</summary>
    private static readonly TimeSpan LettingGo = TimeSpan.FromSeconds(3);

    /// <summary>Whether to go on even in a copy or a backup of the run's folder.</summary>
    public bool TakesOver { get; init; }

    public async Task<RunStatus> RunAsync()
    {
        call.Stop.Limit(settings.Checkpoint.StopTime);
        try
        {
            return await StartAsync();
        }
        finally
        {
            call.Stop.Limit(null);
        }
    }

    private async Task<RunStatus> StartAsync()
    {
        settings = settings.With(LearningChoice.WeighServersTokens).With(folder.KeepStartingValues);
        settings.Cluster.Protection.Allow(place.Listen);
        settings.Cluster.Protection.Allow(place.Http);
        var journal = OpenJournal();
        using var devices = call.OpenDevices(settings.Device);
        await using var toolSource = await ToolSource.OpenAsync(call, settings);
        settings = toolSource.Settings;
        var inputs = new RunInputs(call, settings);
        var fitted = new NodeDevices(devices, settings, inputs.Policy.Folder.Config, place);
        var reward = new RewardSource(call, settings.Reward);
        var agentSource = AgentSource.Of(settings);
        var creditSource = new CreditSource(call, settings);
        Dictionary<string, string?> usersCode = new()
        {
            [RewardSource.InputName] = reward.Function?.Sha256,
            [ToolSource.InputName] = toolSource.Sha256,
            [AgentSource.InputName] = agentSource?.Sha256,
            [CreditSource.InputName] = creditSource.Sha256,
        };
        var wanted = RecordOf(inputs, usersCode, journal, devices.First);
        var admitted = folder.Admit(wanted, journal);
        folder.RequireNoTrain();
        await JoinsOthersAsync(admitted);
        new RunOwnership(folder, journal, admitted, TakesOver).Check();
        CheckDisk(inputs);
        using var retriever = await inputs.Search.OpenAsync(call);
        using var tools = place.Has(Roles.Rollout)
            ? new RolloutTools(call, toolSource, inputs.Policy, retriever)
            : null;
        using var rewarder = await reward.OpenTriedAsync(
            new RewardTrial(inputs.Questions[0], inputs.Policy),
            RewardSource.Log
        );
        await using var agent = await AgentHost.OpenAsync(
            place.Has(Roles.Rollout) ? agentSource : null,
            inputs.Policy.Text.Tokenizer,
            call.Interrupted
        );
        using var credit = place.Has(Roles.Rollout) ? await creditSource.OpenAsync(call.Interrupted) : null;
        await using var wandb = await WandbLog.OpenAsync(call, settings, folder, admitted.Id);
        using var servers = await ServerAdmission.ForTrainingAsync(call, settings, admitted.Id);
        await using var server = await NodeServer.StartAsync(place.Http, place.Listen, settings.Cluster.Protection);
        call.Interrupted.ThrowIfCancellationRequested();

        using var held = folder.Lock();
        var record = folder.Admit(wanted, journal);
        var claim = await ClaimAsync(record, journal);
        using var logger = Logging.Start(call.Terminal, folder.Logs);
        call.Terminal.Note(
            $"{folder.Root}: {inputs.Policy.Folder.Config.Parameters:N0} parameters on {devices.Names}; "
                + $"{inputs.Questions.Count:N0} questions; {retriever.Description}."
        );
        if (settings.Agent.Tools is { } offered)
            call.Terminal.Note($"The tools are {string.Join(", ", offered.All.Select(tool => tool.Name))}.");
        if (rewarder is not null)
            call.Terminal.Note($"The reward is {rewarder.Description}.");
        foreach (var function in creditSource.Notes)
            call.Terminal.Note(function);
        if (fitted.MemoryNote is { } note)
            call.Terminal.Note(note);
        File.WriteAllText(folder.Address, $"{server.Address}\n");
        call.Terminal.Note($"Dashboard: {server.Address}");
        if (inputs.CountLeaked() is > 0 and var leaked)
        {
            logger.Warning(
                "{Leaked} of the {Count} evaluation questions also occur in training, which inflates their scores.",
                leaked,
                inputs.Evaluation.Count
            );
        }

        if (settings.UsesFirstRules)
            logger.Warning(
                "This run goes on by the first release's rules, which misread some files, chat templates and answers. "
                    + "\"strata replay DIR --fork NEW\" goes on from it by today's."
            );
        if (settings.Model.ChatTemplate != "auto")
            logger.Warning("model.chat-template is not saved with the model. Give the same to whatever serves it.");
        if (!File.Exists(folder.Metrics) || new FileInfo(folder.Metrics).Length == 0)
            call.Terminal.Note(FirstPrompt.Of(inputs.Policy, inputs.Questions[0]));

        var token = settings.Cluster.Protection.Certificates?.Token ?? Secrets.TokenIn(folder.Root);
        var resources = new RunResources(
            call.SettingsOf(settings.Values),
            record,
            folder,
            journal,
            claim,
            token,
            inputs.Policy,
            inputs,
            retriever
        )
        {
            Rewarder = rewarder,
            Tools = tools,
            Agent = agent,
            Credit = credit,
        };
        var reporter = resources.NewReporter(call.Terminal.Warn);
        return await new TrainHost(call, resources, reporter, place, fitted, server, wandb).RunAsync();
    }

    /// <summary>A run that has begun may need less than that, and loses nothing if it does run out.</summary>
    private void CheckDisk(RunInputs inputs)
    {
        if (DiskCheck.LackForRun(settings, inputs.Policy.Folder, folder.Checkpoints, folder.Model) is not { } lack)
            return;
        if (!File.Exists(folder.Settings))
            throw new InvalidDataException(lack);
        call.Terminal.Warn(lack);
    }

    private JournalLocation OpenJournal()
    {
        var journal = folder.JournalFor(settings.Cluster.Journal);
        if (journal.IsShared)
            return journal.Explained(() => PrepareShared(journal));
        return place.IsCluster
            ? throw new InvalidDataException(
                "A cluster cannot share a SQLite journal. "
                    + "Pass --journal postgres://user@host/database, or set STRATA_JOURNAL."
            )
            : journal;
    }

    private JournalLocation PrepareShared(JournalLocation journal)
    {
        journal = WriteDeadline.Set(journal, call.Terminal.Warn);
        if (!GapGuard.IsInstalled(journal.Prepare()))
            call.Terminal.Warn(
                "The table journal lacks the trigger that refuses gaps, and this user may not add it. A failover of the "
                    + "database could then go unnoticed until the next start. Have the table's owner start any run once."
            );
        return PostgresCheck.FitConnections(journal, call.Terminal.Warn);
    }

    /// <param name="usersCode">The hash of each kind; null where the run has none.</param>
    private RunRecord RecordOf(
        RunInputs inputs,
        Dictionary<string, string?> usersCode,
        JournalLocation journal,
        ComputeDevice device
    )
    {
        // A process that does not learn cannot see the device that will, and takes it for a GPU.
        var precision = place.Has(Roles.Learner)
            ? settings.PrecisionOn(device)
            : settings.Model.Precision ?? Precision.Bf16;
        settings.Values.Assign("model.precision", precision.ToString().ToLowerInvariant(), "device");
        settings.Values.Assign("journal.url", journal.IsShared ? journal.Name : "", "journal");
        var hashes = inputs.Hashes.ToDictionary();
        foreach (var (name, sha256) in usersCode.Where(code => code.Value is not null))
            hashes[name] = sha256!;
        return RunRecord.New(settings.Values, hashes);
    }

    private async Task<string> ClaimAsync(RunRecord record, JournalLocation journal)
    {
        var ownership = new RunOwnership(folder, journal, record, TakesOver);
        ownership.Check();
        if (await JoinsOthersAsync(record))
            return ownership.CurrentClaim();
        folder.Coordinators.RemoveDead();
        folder.Write(record);
        if (!journal.IsShared)
            journal.Prepare();
        return ownership.Claim(call.Terminal.Warn);
    }

    /// <summary>
    /// Other coordinators may have kept the run going. Only the very same run can be joined to theirs.
    /// </summary>
    private async Task<bool> JoinsOthersAsync(RunRecord record)
    {
        for (var clock = Stopwatch.StartNew(); ; await Task.Delay(100, call.Interrupted))
        {
            if (folder.Coordinators.List() is not [_, ..] others)
                return false;
            if (place.IsCluster && File.ReadAllText(folder.Settings) == record.ToHocon())
                return true;
            if (clock.Elapsed > LettingGo)
            {
                throw new InvalidDataException(
                    $"{folder.Root}: the run is still going, on the coordinators at "
                        + $"{string.Join(" and ", others.Select(other => other.Listen))}. "
                        + "To join them, give the command that "
                        + $"started it. To change anything, first stop it: strata admin --run {folder.Root} run stop"
                );
            }
        }
    }
}
