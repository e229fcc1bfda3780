using System.CommandLine;
using Strata.Actors.Replaying;
using Strata.Host.CommandLine;
using Strata.Host.Replaying;
using Strata.Host.Settings;

namespace Strata.Host.Dashboard;

internal static class ReportCommand
{
    private const int StepsSampled = 6;
    private const int PromptsSampled = 4;

    public static Command Create()
    {
        var folders = new Argument<string[]>("DIR") { Description = "One run's folder, or several to compare.", Arity = ArgumentArity.OneOrMore };
        var output = new Option<string>("--out") { Description = "The HTML file.", HelpName = "FILE", Required = true };
        var command = new Command("report", "Write the dashboard's views of finished runs as one file.") { folders, output };
        var options = new SettingOptions(command, [SettingFlag.Journal]);
        return command.Runs(async call =>
        {
            var (paths, runs) = (call.Get(folders), new List<object>());
            var namesDiffer = paths.DistinctBy(path => new Training.RunFolder(path).Name).Count() == paths.Length;
            foreach (var path in paths)
            {
                var run = new SavedRun(path, values => options.Apply(call, values), call.Terminal);
                runs.Add(await ViewAsync(run, namesDiffer ? run.Folder.Name : path));
            }

            using var file = new OutputFile(call.Get(output)!);
            file.Writer.Write(DashboardPage.Render(runs));
            file.Commit();
            call.Terminal.Result(new { Report = call.Get(output), Runs = runs.Count }, $"Wrote {call.Get(output)}.");
        });
    }

    /// <summary>The explorer gets the first few prompts of a few steps spread through the run; all of them would be gigabytes.</summary>
    private static async Task<object> ViewAsync(SavedRun run, string name)
    {
        var (state, steps) = (await run.Journal.RunAsync(), (await run.HistoryAsync()).Steps);
        var groups = new List<GroupView>();
        foreach (var step in Enumerable.Range(0, steps.Count > 0 ? StepsSampled : 0).Select(index => steps[index * (steps.Count - 1) / (StepsSampled - 1)]).Distinct())
        {
            for (var slot = 0; slot < Math.Min(PromptsSampled, step.Plan.Prompts); slot++)
                groups.Add(await GroupView.ReadAsync(run.Journal, step, slot, run.Settings.Scoring));
        }
        return new
        {
            Name = name,
            State = state.Finished?.Steps == run.Settings.Run.Steps ? "finished" : "unfinished",
            run.Settings.Run.Steps,
            Alpha = steps is [.., var last] ? last.Plan.Alpha : (double?)null,
            Charts = RunCharts.Of([.. state.Steps], from: 0),
            Evaluations = RunCharts.Scores(state.Evaluations.Values),
            Groups = groups,
        };
    }
}
