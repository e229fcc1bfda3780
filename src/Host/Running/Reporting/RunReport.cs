using Strata.Actors.Journal;
using Strata.Actors.Runs;
using Strata.Host.Settings;
using Strata.Host.Web.Dashboard;
using Strata.Host.Web.Dashboard.Explorer;

namespace Strata.Host.Running.Reporting;

/// <summary>Reads what a report holds of one run.</summary>
internal sealed class RunReport(string name, JournalReader journal, StrataSettings settings, MethodName method)
{
    private readonly PromptReader reader = new(journal, settings, method);

    /// <summary>All that there is to show while the journal cannot be read.</summary>
    public RunView Empty => new(name, "unfinished", "", settings.Run.Steps, RunCharts.Of([], from: 0)) { Groups = [] };

    /// <returns>What the journal tells, which is only whether the run has finished.</returns>
    /// <param name="hasTime">Whether to read another prompt for the sample.</param>
    public async Task<RunView> ReadAsync(Func<bool> hasTime)
    {
        var state = await journal.RunAsync();
        var steps = (await journal.HistoryAsync(state.Rollback)).Steps;
        return Empty with
        {
            State = settings.Run.HasFinished(state) ? "finished" : "unfinished",
            Charts = RunCharts.Of([.. state.Steps], from: 0),
            Written = DateTimeOffset.UtcNow,
            Method = steps is [.., var last] ? method.Of(last.Plan) : null,
            Evaluations = RunCharts.Scores(state.Evaluations.Values),
            Marks = RunMarks.Of(state).Select(NoticeView.Of),
            Groups = await PromptSample.ReadAsync(reader, steps, [.. state.Evaluations.Values], hasTime),
        };
    }

    /// <summary>The journal knows best whether the run has finished.</summary>
    public static RunView With(RunView view, RunStanding? standing) =>
        standing is null ? view
        : view.State == "finished" ? view with { Notices = standing.Notices }
        : view with { State = standing.State, Activity = standing.Cause, Notices = standing.Notices };
}
