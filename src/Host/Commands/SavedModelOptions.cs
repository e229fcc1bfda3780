using System.CommandLine;
using Strata.Host.Running.Evaluating;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;

namespace Strata.Host.Commands;

/// <summary>The options of a command that plays episodes with a saved model.</summary>
internal sealed class SavedModelOptions
{
    private readonly Option<string> recipe = new("--recipe")
    {
        Description = "Settings to start from. By default, those of the run whose folder holds the model.",
        HelpName = "RECIPE",
    };

    private readonly SettingOptions options;

    public SavedModelOptions(Command command, params SettingFlag[] more)
    {
        options = new SettingOptions(
            command,
            [
                SettingFlag.Model,
                .. more,
                SettingFlag.Method,
                .. SettingFlag.SearchSources,
                SettingFlag.Encoder,
                SettingFlag.TopK,
                .. SettingFlag.Devices,
                SettingFlag.Encoding,
                SettingFlag.Certs,
            ]
        );
        command.Add(recipe);
    }

    public StrataSettings Read(Invocation call)
    {
        if (call.Get(recipe) is { } chosen)
            return call.SettingsOf(options.Read(call, chosen));
        // The run may have begun from random weights; the model that it saved has real ones.
        return call.SettingsOf(options.Read(call, Episodes.RecipeOf(options.Given(call, SettingFlag.Model)), values =>
            {
                values.Assign("model.random-weights", "false", "defaults");
                DeviceChoice.ForgetMachine(values);
            }));
    }
}
