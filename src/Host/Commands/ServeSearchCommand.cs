using System.CommandLine;
using Strata.Host.Settings;
using Strata.Host.Settings.Security;
using Strata.Host.Web;

namespace Strata.Host.Commands;

internal static class ServeSearchCommand
{
    public static Command Create()
    {
        var listen = new Option<string>("--listen")
        {
            Description = "Where to listen.",
            HelpName = "HOST:PORT",
            DefaultValueFactory = _ => "127.0.0.1:8000",
        };
        var command = new Command("serve-search", "Serve POST /retrieve, in place of Search-R1's retrieval server.")
        {
            listen,
        };
        var options = new SettingOptions(
            command,
            [
                SettingFlag.Corpus,
                SettingFlag.Index,
                SettingFlag.Encoder,
                SettingFlag.TopK,
                SettingFlag.Encoding,
                .. SettingFlag.Security,
            ]
        );
        return command.Runs(call =>
            SearchServer.RunAsync(
                call,
                call.SettingsOf(options.Read(call)),
                HostPort.Parse(call.Get(listen)!, listen.Name)
            )
        );
    }
}
