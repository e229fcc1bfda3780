using Akka.Actor;
using Strata.Actors.Learning;
using Strata.Actors.Nodes;
using Strata.Actors.Runs;
using Strata.Actors.Wire;
using Strata.Host.Inputs;
using Strata.Host.Running.Nodes;
using Strata.Host.Running.Reporting;
using Strata.Host.Settings;
using Strata.Host.Terminal;

namespace Strata.Host.Running.Training;

/// <summary>Follows a run as a client of the run actor, and shows how it goes.</summary>
internal sealed class RunProgress(
    TerminalOutput terminal,
    StrataSettings settings,
    RunReporter reporter,
    WandbLog? wandb
)
{
    private readonly Queue<StepCompleted> recentSteps = new();
    private int? shown;
    private int evaluationShown = -1;
    private string missingShown = "";
    private string speed = "";
    private bool hasShownCutHits;

    /// <summary>What the run last said.</summary>
    public RunStatus Latest { get; private set; } = new() { Steps = settings.Run.Steps };

    /// <returns>True once the run has ended; false if this process is interrupted or put out first.</returns>
    public async Task<bool> FollowAsync(Peers peers, Membership membership, CancellationToken interrupted)
    {
        var isStopping = false;
        while (!membership.Over.IsCancellationRequested && !interrupted.IsCancellationRequested)
        {
            ShowMissingRoles(membership);
            // An operator's stop is not journaled, so a coordinator that takes over has to be told again.
            if (isStopping)
                peers.Run.Tell(new StopRun());
            var status = await LookAsync(peers);
            if (status is not null && status.HasEnded() && shown >= status.Step)
                return true;
            isStopping |= status?.Phase == RunPhase.Stopping;
            await Task.Delay(100, CancellationToken.None);
        }
        return false;
    }

    /// <returns>Null if no coordinator answers.</returns>
    public async Task<RunStatus?> LookAsync(Peers peers)
    {
        var status = await peers.TryStatusAsync(new GetStatus { StepsAfter = shown ?? int.MaxValue });
        if (status is null)
        {
            terminal.Status("waiting for the coordinator");
            return null;
        }
        Show(status);
        reporter.Follow(status);
        wandb?.Follow(status);
        return Latest = status;
    }

    private void ShowMissingRoles(Membership membership)
    {
        var missing = membership.IsUp ? string.Join(" and ", membership.MissingRoles) : "";
        if (missing.Length > 0 && missing != missingShown)
            terminal.Note(
                $"Waiting for a node with the {missing} role: strata node --roles ROLE --join {membership.Listen}"
            );
        missingShown = missing;
    }

    private void Show(RunStatus status)
    {
        if (shown is null && status.Step > 0 && status.Phase != RunPhase.Finished)
            terminal.Note($"Resuming after step {status.Step} of {status.Steps}.");
        if (shown > status.Step)
            terminal.Note($"Rolled back to step {status.Step}.");
        if (status.Recovery.Length > 0 && status.Recovery != Latest.Recovery)
            terminal.Note($"The learner is {status.Recovery} from the journal.");
        if (status.Team.Length > 0 && status.Team != Latest.Team)
            terminal.Note(status.Team);
        if (status.Phase == RunPhase.Paused && Latest.Phase != RunPhase.Paused)
            terminal.Note($"Paused after step {status.Step}. \"strata admin --run DIR run resume\" goes on.");
        shown = Math.Min(shown ?? status.Step, status.Step);
        foreach (var step in status.Completed)
        {
            ShowEvaluation(status.LastEvaluation, upTo: step.Step - 1);
            terminal.Note(ProgressLines.OfStep(step, status.Steps, TimeLeftAfter(step, status.Steps)));
            terminal.Result(MetricsFiles.ToJson(step), text: null);
            ShowEarlySigns(step);
            shown = step.Step;
        }
        ShowEvaluation(status.LastEvaluation, upTo: shown.Value);
        terminal.Status($"step {Math.Min(status.Step + 1, status.Steps)}/{status.Steps}  {speed}{status.Activity}");
    }

    private void ShowEarlySigns(StepCompleted step)
    {
        List<string> signs = step.Step == 1 ? [.. EarlySigns.OfFirstStep(step.Metrics, settings)] : [];
        if (!hasShownCutHits && EarlySigns.OfCutHits(step.Metrics, settings) is { } cut)
        {
            hasShownCutHits = true;
            signs.Add($"Step {step.Step}: {cut}");
        }
        signs.ForEach(sign => Serilog.Log.Warning("{Sign}", sign));
    }

    /// <summary>Null for a step that was begun before a restart, whose time is not known.</summary>
    private TimeSpan? TimeLeftAfter(StepCompleted step, int last)
    {
        if (!double.IsFinite(step.Metrics[StepMetrics.Seconds]))
            return null;
        speed = $"{step.Metrics[StepMetrics.TokensPerSecond]:N0} tokens/s  ";
        recentSteps.Enqueue(step);
        if (recentSteps.Count > TimeLeft.StepsAveraged)
            recentSteps.Dequeue();
        return TimeLeft.After(recentSteps, last);
    }

    private void ShowEvaluation(Evaluated? evaluation, int upTo)
    {
        if (evaluation is null || evaluation.Step == evaluationShown || evaluation.Step > upTo)
            return;
        evaluationShown = evaluation.Step;
        terminal.Note(ProgressLines.OfEvaluation(evaluation));
    }
}
