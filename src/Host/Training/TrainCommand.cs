using System.CommandLine;
using Strata.Actors.Generation;
using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Nodes;
using Strata.Actors.Runs;
using Strata.Actors.Wire;
using Strata.Host.CommandLine;
using Strata.Host.Nodes;
using Strata.Host.Settings;
using Strata.Model.Native;

namespace Strata.Host.Training;

internal static class TrainCommand
{
    public static Command Create()
    {
        var recipe = new Argument<string>("RECIPE") { Description = $"A HOCON file, or one of: {string.Join(", ", BuiltIn.Recipes)}." };
        var run = new Option<string>("--run") { Description = "The run's folder. By default, runs/RECIPE-seedN.", HelpName = "DIR" };
        var command = new Command("train", "Train a search agent. The same command on the same folder resumes.") { recipe, run };
        var options = new SettingOptions(command,
        [
            SettingFlag.Model, SettingFlag.Questions, SettingFlag.Eval, .. SettingFlag.SearchSources, SettingFlag.Steps, SettingFlag.Alpha,
            SettingFlag.Seed, SettingFlag.Device, SettingFlag.Encoder, SettingFlag.Encoding,
        ]);
        return command.Runs(call =>
        {
            var settings = new StrataSettings(options.Read(call, call.Get(recipe)));
            var name = BuiltIn.Recipes.Contains(call.Get(recipe)) ? call.Get(recipe) : Path.GetFileNameWithoutExtension(call.Get(recipe));
            return RunAsync(call, settings, new RunFolder(call.Get(run) ?? Path.Combine("runs", $"{name}-seed{settings.Run.Seed}")));
        });
    }

    private static async Task RunAsync(Invocation call, StrataSettings settings, RunFolder folder)
    {
        ActorSystems.CheckFrameSize(settings);
        using var device = ComputeDevice.Open(settings.Device, settings.Threads);
        var inputs = new RunInputs(settings);
        settings.Values.Assign("model.precision", settings.PrecisionOn(device).ToString().ToLowerInvariant(), "device");
        var wanted = RunRecord.New(settings.Values, inputs.Hashes);
        folder.Admit(wanted);
        using var retriever = await inputs.Search.OpenAsync(call);

        using var held = folder.Lock();
        var record = folder.Admit(wanted);
        folder.Write(record);
        using var logger = Logging.Start(call.Terminal, folder.Logs);
        call.Terminal.Note($"{folder.Root}: {inputs.Policy.Folder.Config.Parameters:N0} parameters on {device.Name}; "
            + $"{inputs.Questions.Count:N0} questions; {retriever.Description}.");
        if (inputs.CountLeaked() is > 0 and var leaked)
            logger.Warning("{Leaked} of the {Count} evaluation questions also occur in training, which inflates their scores.", leaked, inputs.Evaluation.Count);

        var saving = new SavingSettings(
            new CheckpointFolder(folder.Checkpoints, settings.CheckpointsKept), settings.CheckpointEvery, folder.Model, settings.Model.SavePrecision);
        using var workshop = new Workshop(new PolicyFold(inputs.Policy.Folder, device, settings.LearningOn(device)), saving);
        var episodes = Math.Max(settings.Run.Prompts * settings.Run.Samples, inputs.Evaluation.Count);
        using var generator = new DeviceGenerator(
            device, workshop, inputs.Policy.Text.Tokenizer, settings.Engine with { MaxEpisodes = Math.Min(settings.Engine.MaxEpisodes, episodes) });

        var system = await ActorSystems.OneNodeAsync(folder.Journal, call.Interrupted);
        try
        {
            var peers = RunActors.Start(
                system, record.Id, new CoordinatorSetup(settings.Run, inputs.Questions, inputs.Evaluation, settings.Scoring, folder.Metrics), workshop,
                new RolloutSetup(inputs.Policy.Agent, inputs.Policy.Text, settings.Reward, generator, retriever, settings.Search.Searcher, settings.Sampling, settings.Run.Seed));
            var status = await new RunProgress(peers.Run, call.Terminal).FollowAsync(call.Interrupted);
            if (status.Phase != RunPhase.Finished)
            {
                throw new RunFailedException(
                    $"{(status.Phase == RunPhase.Failed ? status.Activity : "Stopped.")}\n{status.Step} of {status.Steps} steps are done. The same command resumes.");
            }
            await RunSummary.ShowAsync(call.Terminal, status, new JournalReader(system, record.Id), folder);
        }
        finally
        {
            await system.Terminate();
        }
    }
}
