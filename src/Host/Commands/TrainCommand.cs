using System.CommandLine;
using Strata.Host.Running.Folders;
using Strata.Host.Running.Training;
using Strata.Host.Settings;
using Strata.Host.Settings.Recipes;

namespace Strata.Host.Commands;

internal static class TrainCommand
{
    public static Command Create()
    {
        var recipe = new Argument<string>("RECIPE")
        {
            Description = $"A HOCON file, or one of: {string.Join(", ", BuiltIn.Recipes)}.",
        };
        recipe.CompletionSources.Add([.. BuiltIn.Recipes]);
        recipe.HelpName = "RECIPE";
        var run = new Option<string>("--run")
        {
            Description = "The run's folder. By default, runs/RECIPE-seedN.",
            HelpName = "DIR",
        };
        var takeOver = new Option<bool>("--take-over")
        {
            Description =
                "Go on from the journal even in a copy or a backup of the run's folder, which then owns the run.",
        };
        var command = new Command("train", "Train a search agent. The same command on the same folder resumes.")
        {
            recipe,
            run,
            takeOver,
        };
        var options = new SettingOptions(
            command,
            [
                SettingFlag.Model,
                SettingFlag.Questions,
                SettingFlag.Eval,
                .. SettingFlag.SearchSources,
                SettingFlag.Steps,
                SettingFlag.Alpha,
                SettingFlag.Method,
                SettingFlag.Protocol,
                SettingFlag.Tools,
                SettingFlag.ToolCache,
                SettingFlag.Agent,
                SettingFlag.Reward,
                SettingFlag.Advantage,
                SettingFlag.Strata,
                SettingFlag.Wandb,
                SettingFlag.Seed,
                .. SettingFlag.Devices,
                SettingFlag.LearnerNodes,
                SettingFlag.Generator,
                SettingFlag.Encoder,
                SettingFlag.Encoding,
                SettingFlag.Journal,
                .. SettingFlag.Security,
                SettingFlag.InsecureExchange,
            ]
        );
        var nodeOptions = new NodeOptions(command);
        return command.Runs(call =>
        {
            var settings = call.Reviewed(call.SettingsOf(options.Read(call, call.Get(recipe))));
            var name = BuiltIn.Recipes.Contains(call.Get(recipe))
                ? call.Get(recipe)
                : Path.GetFileNameWithoutExtension(call.Get(recipe));
            var method = options.Given(call, SettingFlag.Method) is { } given ? $"-{given}" : "";
            var folder = new RunFolder(
                call.Get(run) ?? Path.Combine("runs", $"{name}{method}-seed{settings.Run.Seed}")
            );
            return new TrainingRun(call, settings, folder, nodeOptions.Read(call))
            {
                TakesOver = call.Get(takeOver),
            }.RunAsync();
        });
    }
}
