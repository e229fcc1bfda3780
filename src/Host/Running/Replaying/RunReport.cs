using Strata.Actors.Replaying;
using Strata.Host.Web.Dashboard;

namespace Strata.Host.Running.Replaying;

/// <summary>What a report's page holds of one run.</summary>
internal static class RunReport
{
    private const int StepsSampled = 6;
    private const int PromptsSampled = 4;

    /// <summary>
    /// The explorer gets the first few prompts of a few steps spread through the run; all of them would be gigabytes.
    /// </summary>
    public static async Task<object> ViewAsync(SavedRun run, string name)
    {
        var state = await run.Journal.RunAsync();
        var steps = (await run.Journal.HistoryAsync(state.Rollback)).Steps;
        var groups = new List<GroupView>();
        foreach (
            var step in Enumerable
                .Range(0, steps.Count > 0 ? StepsSampled : 0)
                .Select(index => steps[index * (steps.Count - 1) / (StepsSampled - 1)])
                .Distinct()
        )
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
