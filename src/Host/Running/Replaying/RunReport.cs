using Strata.Actors.Replaying;
using Strata.Actors.Runs;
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
    public static async Task<object> ViewAsync(SavedRun run, string name, IReadOnlyList<SavedRun> all)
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
                groups.Add(await GroupView.ReadAsync(run.Journal, step, slot, run.Settings.Scoring, run.Settings.Tags));
        }
        return new
        {
            Name = name,
            State = run.Settings.Run.HasFinished(state) ? "finished" : "unfinished",
            run.Settings.Run.Steps,
            Alpha = steps is [.., var last] ? last.Plan.Alpha : (double?)null,
            Charts = RunCharts.Of([.. state.Steps], from: 0),
            Evaluations = RunCharts.Scores(state.Evaluations.Values),
            Marks = RunCharts.Notes(RunMarks.Of(state)),
            Settings = Differences(run, all),
            Groups = groups,
        };
    }

    /// <summary>The run's settings and the hashes of its inputs, where any other run has another.</summary>
    private static Dictionary<string, string> Differences(SavedRun run, IReadOnlyList<SavedRun> all)
    {
        var (_, settings, inputs) = run.Record;
        var differences = settings
            .Keys.Where(key => all.Any(other => !settings.Agrees(other.Record.Settings, key)))
            .ToDictionary(key => key, settings.Show);
        foreach (var (name, hash) in inputs)
        {
            if (all.Any(other => other.Record.Inputs.GetValueOrDefault(name) != hash))
                differences[$"contents of {name}"] = hash[..Math.Min(hash.Length, 12)];
        }
        return differences;
    }
}
