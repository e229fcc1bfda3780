using System.CommandLine;
using Strata.Host.Running.Database;
using Strata.Host.Settings;

namespace Strata.Host.Commands;

internal static class RunsCommand
{
    public static Command Create() =>
        new("runs", "List, export or delete the runs in a PostgreSQL journal.") { List(), Export(), Delete() };

    private static Command List()
    {
        var command = new Command("list", "Show each run's id, steps, size and folder.");
        var options = new SettingOptions(command, [SettingFlag.Journal]);
        return command.Runs(call => new RunDatabase(call, options.Read(call).Text("journal.url")).ListAsync());
    }

    private static Command Export()
    {
        var run = RunArgument();
        var output = new Option<string>("--out")
        {
            Description = "A new folder.",
            HelpName = "DIR",
            Required = true,
        };
        var command = new Command("export", "Copy a run into a folder of its own, with its journal on SQLite.")
        {
            run,
            output,
        };
        var options = new SettingOptions(command, [SettingFlag.Journal]);
        return command.Runs(call =>
        {
            var named = NamedRun.Of(call.Get(run), options.Read(call).Text("journal.url"));
            return new RunDatabase(call, named.Journal).ExportAsync(named, call.Get(output)!);
        });
    }

    private static Command Delete()
    {
        var run = RunArgument();
        var yes = new Option<bool>("--yes", "-y") { Description = "Do not ask first." };
        var command = new Command("delete", "Delete a run's journal. Its folder is left alone.") { run, yes };
        var options = new SettingOptions(command, [SettingFlag.Journal]);
        return command.Runs(call =>
        {
            var named = NamedRun.Of(call.Get(run), options.Read(call).Text("journal.url"));
            return new RunDatabase(call, named.Journal).DeleteAsync(named.Id, isConfirmed: call.Get(yes));
        });
    }

    private static Argument<string> RunArgument() => new("RUN") { Description = "A run's id, or its folder." };
}
