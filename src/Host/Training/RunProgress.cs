using Akka.Actor;
using Strata.Actors.Evaluation;
using Strata.Actors.Learning;
using Strata.Actors.Nodes;
using Strata.Actors.Wire;
using Strata.Host.CommandLine;
using Strata.Host.Nodes;

namespace Strata.Host.Training;

/// <summary>Follows a run to its end as a client of the run actor, and shows how it goes.</summary>
internal sealed class RunProgress(Terminal terminal)
{
    private readonly Queue<double> recentSeconds = new();
    private int? shown;
    private int evaluationShown = -1;
    private string missingShown = "";
    private RunPhase phaseShown;

    /// <returns>Null if this node was put out of the cluster first.</returns>
    public async Task<RunStatus?> FollowAsync(Peers peers, Membership membership, CancellationToken interrupted)
    {
        for (var stopSent = false; !membership.Over.IsCancellationRequested; await Task.Delay(100, CancellationToken.None))
        {
            var missing = membership.IsUp ? string.Join(" and ", membership.MissingRoles) : "";
            if (missing.Length > 0 && missing != missingShown)
                terminal.Note(
                    $"Waiting for a node with the {missing} role: strata node --roles ROLE --join {membership.Cluster.SelfAddress.Host}:{membership.Cluster.SelfAddress.Port}");
            missingShown = missing;
            if (interrupted.IsCancellationRequested && !stopSent)
                terminal.Note("Stopping after a checkpoint. Ctrl-C again stops at once; nothing finished is lost either way.");
            stopSent = interrupted.IsCancellationRequested;
            if (stopSent)
                peers.Run.Tell(new StopRun());

            if (await peers.TryStatusAsync(new GetStatus { StepsAfter = shown ?? int.MaxValue }) is not { } status)
            {
                interrupted.ThrowIfCancellationRequested();
                terminal.Status("waiting for the coordinator");
                continue;
            }
            Show(status);
            if (status.Phase is RunPhase.Finished or RunPhase.Stopped or RunPhase.Failed && shown >= status.Step)
            {
                terminal.Status("");
                return status;
            }
        }
        return null;
    }

    private void Show(RunStatus status)
    {
        if (shown is null && status.Step > 0 && status.Phase != RunPhase.Finished)
            terminal.Note($"Resuming after step {status.Step} of {status.Steps}.");
        if (shown > status.Step)
            terminal.Note($"Rolled back to step {status.Step}.");
        if (status.Phase == RunPhase.Paused && phaseShown != RunPhase.Paused)
            terminal.Note($"Paused after step {status.Step}. \"strata admin --run DIR run resume\" goes on.");
        (shown, phaseShown) = (Math.Min(shown ?? status.Step, status.Step), status.Phase);
        foreach (var step in status.Completed)
        {
            ShowEvaluation(status.LastEvaluation, upTo: step.Step - 1);
            ShowStep(step, status.Steps);
            shown = step.Step;
        }
        ShowEvaluation(status.LastEvaluation, upTo: shown.Value);
        terminal.Status($"step {Math.Min(status.Step + 1, status.Steps)}/{status.Steps}  {status.Activity}");
    }

    private void ShowStep(StepCompleted step, int steps)
    {
        var metrics = step.Metrics;
        recentSeconds.Enqueue(metrics[StepMetrics.Seconds]);
        if (recentSeconds.Count > 10)
            recentSeconds.Dequeue();
        var strata = StepMetrics.Strata(metrics).Select(stratum => $"{stratum}:{100 * metrics[StepMetrics.StratumShare(stratum)]:0}%");
        terminal.Note(
            $"step {step.Step,3}/{steps}  reward {metrics[StepMetrics.Reward]:0.00}  searches {metrics[StepMetrics.Searches]:0.00}  "
            + $"strata {string.Join(' ', strata),-24} {metrics[StepMetrics.TokensPerSecond],7:N0} tokens/s  "
            + $"{Units.Duration(TimeSpan.FromSeconds(recentSeconds.Average() * (steps - step.Step)))} left");
    }

    private void ShowEvaluation(Evaluated? evaluation, int upTo)
    {
        if (evaluation is null || evaluation.Step == evaluationShown || evaluation.Step > upTo)
            return;
        evaluationShown = evaluation.Step;
        terminal.Note($"eval {evaluation.Step,3}     exact match {evaluation.Overall(s => s.ExactMatch):0.000}  searches {evaluation.Overall(s => s.Searches):0.00}  "
            + $"({string.Join(", ", evaluation.Sources.Select(source => $"{source.Source} {source.ExactMatch:0.00}"))})");
    }
}
