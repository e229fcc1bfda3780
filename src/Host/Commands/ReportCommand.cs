using System.CommandLine;
using Strata.Host.Inputs;
using Strata.Host.Running.Folders;
using Strata.Host.Running.Replaying;
using Strata.Host.Running.Reporting;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Terminal;
using Strata.Host.Web.Dashboard;
using Strata.Host.Web.Dashboard.Explorer;

namespace Strata.Host.Commands;

internal static class ReportCommand
{
    public static Command Create()
    {
        var folders = new Argument<string[]>("DIR")
        {
            Description = "One run's folder, or several to compare.",
            Arity = ArgumentArity.OneOrMore,
        };
        var output = new Option<string>("--out")
        {
            Description = "The HTML file.",
            HelpName = "FILE",
            Required = true,
        };
        var command = new Command("report", "Write the dashboard's views of one or more runs as one file.")
        {
            folders,
            output,
        };
        var options = new SettingOptions(command, [SettingFlag.Journal]);
        return command.Runs(async call =>
        {
            var paths = call.Get(folders);
            var runs = new List<object>();
            var namesDiffer = paths.DistinctBy(path => new RunFolder(path).Name).Count() == paths.Length;
            var saved = Array.ConvertAll(paths, path => new SavedRun(
                path,
                values => options.Apply(call, values),
                call
            ));
            foreach (var (path, run) in paths.Zip(saved))
            {
                OwnFiles.RequireNoInput(call.Get(output)!, run.Settings);
                var view = await ViewOfAsync(run, namesDiffer ? run.Folder.Name : path, call.Terminal);
                runs.Add(view with { Settings = SettingDifferences.Of(run, saved) });
            }

            using var file = new OutputFile(call.Get(output)!);
            file.Writer.Write(DashboardPage.Render(runs));
            file.Commit();
            call.Terminal.Result(new { Report = call.Get(output), Runs = runs.Count }, $"Wrote {call.Get(output)}.");
        });
    }

    private static async Task<RunView> ViewOfAsync(SavedRun run, string name, TerminalOutput terminal)
    {
        var method = new MethodName(run.Settings.Scoring, run.Record.Settings.Text(CreditChoice.Key));
        var view = await new RunReport(name, run.Journal, run.Settings, method).ReadAsync(hasTime: () => true);
        return RunReport.With(view, RunStanding.Read(run.Folder, run.Record.Id, terminal.Warn)?.AsItIsNow(run.Folder));
    }
}
