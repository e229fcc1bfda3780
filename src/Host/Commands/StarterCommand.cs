using System.CommandLine;
using Strata.Host.Lab.Demo;
using Strata.Host.Settings;

namespace Strata.Host.Commands;

internal static class StarterCommand
{
    public static Command Create()
    {
        var output = new Option<string>("--out")
        {
            Description = "Where to write the model.",
            HelpName = "DIR",
            Required = true,
        };
        var shape = new Option<string>("--config")
        {
            Description = "Keys of a config.json that replace the starter's own, to make one of another family.",
            HelpName = "FILE",
        };
        var command = new Command("starter", "Train the demo's starter model from nothing.") { output, shape };
        var options = new SettingOptions(command, [SettingFlag.Seed, SettingFlag.Device]);
        return command.Runs(call =>
            Starter.TrainAsync(
                call,
                options.Read(call, "demo", values => values.Assign("threads", "0", "starter")),
                call.Get(output)!,
                call.Get(shape)
            )
        );
    }
}
