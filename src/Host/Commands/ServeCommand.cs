using System.CommandLine;
using Strata.Host.Running.Serving;
using Strata.Host.Settings;
using Strata.Host.Settings.Security;

namespace Strata.Host.Commands;

internal static class ServeCommand
{
    public static Command Create()
    {
        var listen = new Option<string>("--listen")
        {
            Description = "Where to listen.",
            HelpName = "HOST:PORT",
            DefaultValueFactory = _ => "127.0.0.1:8001",
        };
        var command = new Command("serve", "Serve a model to OpenAI's clients, and to --generator.") { listen };
        var options = SavedModelOptions.WithOnly(
            command,
            [SettingFlag.Device, SettingFlag.Libtorch, .. SettingFlag.Security]
        );
        return command.Runs(call =>
            ModelServing.RunAsync(call, options.Read(call), HostPort.Parse(call.Get(listen)!, listen.Name))
        );
    }
}
