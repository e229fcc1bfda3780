using System.CommandLine;
using Strata.Host.Inputs;
using Strata.Host.Running.Folders;
using Strata.Host.Running.Replaying;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Host.Web.Dashboard;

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
        var command = new Command("report", "Write the dashboard's views of finished runs as one file.")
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
                runs.Add(await RunReport.ViewAsync(run, namesDiffer ? run.Folder.Name : path, saved));
            }

            using var file = new OutputFile(call.Get(output)!);
            file.Writer.Write(DashboardPage.Render(runs));
            file.Commit();
            call.Terminal.Result(new { Report = call.Get(output), Runs = runs.Count }, $"Wrote {call.Get(output)}.");
        });
    }
}
