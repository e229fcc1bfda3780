using System.CommandLine;
using Strata.Host.Running.Nodes;
using Strata.Host.Settings;

namespace Strata.Host.Commands;

internal static class NodeCommand
{
    public static Command Create()
    {
        var logs = new Option<string>("--logs")
        {
            Description = "A folder for this node's full log.",
            HelpName = "DIR",
        };
        var command = new Command("node", "Host roles of a cluster's run. Start the run itself with train.") { logs };
        var nodeOptions = new NodeOptions(command);
        var options = new SettingOptions(
            command,
            [
                .. SettingFlag.Devices,
                SettingFlag.Generator,
                SettingFlag.Reward,
                SettingFlag.Advantage,
                SettingFlag.Strata,
                SettingFlag.Tools,
                SettingFlag.ToolCache,
                SettingFlag.Agent,
                SettingFlag.Journal,
                .. SettingFlag.Security,
                SettingFlag.InsecureExchange,
                .. SettingFlag.SearchSources,
            ]
        );
        return command.Runs(call =>
        {
            var place = nodeOptions.Read(call, alwaysCluster: true);
            var own = call.SettingsOf(options.Read(call));
            return new Node(call, place, own, values => options.Apply(call, values)).RunAsync(call.Get(logs));
        });
    }
}
