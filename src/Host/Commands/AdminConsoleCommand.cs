using System.CommandLine;
using Strata.Actors.Admin;
using Strata.Host.Running;
using Strata.Host.Settings;

namespace Strata.Host.Commands;

internal static class AdminConsoleCommand
{
    public static Command Create()
    {
        var run = new Option<string>("--run")
        {
            Description = "The run's folder, which holds its address and token.",
            HelpName = "DIR",
        };
        var url = new Option<string>("--url")
        {
            Description = "Any node's HTTP address. The token comes from --certs or STRATA_TOKEN.",
            HelpName = "URL",
        };
        var words = new Argument<string[]>("COMMAND")
        {
            Description = "A palette, a command and its arguments, or \"help\". With none, a console opens.",
            HelpName = "PALETTE COMMAND",
        };
        words.CompletionSources.Add(context =>
            AdminTable.Completions([
                .. (context.ParseResult.GetResult(words)?.Tokens ?? [])
                    .Select(token => token.Value)
                    .SkipLast(context.WordToComplete.Length > 0 ? 1 : 0),
            ])
        );
        var command = new Command("admin", "Watch and steer a live run.") { words, run, url };
        var options = new SettingOptions(command, [SettingFlag.Certs, SettingFlag.Journal]);
        return command.Runs(call =>
            AdminConsole.RunAsync(call, options, call.Get(run), call.Get(url), call.Get(words))
        );
    }
}
