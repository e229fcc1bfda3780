using Strata.Actors.Wire;
using Strata.Model.Learning;

namespace Strata.Actors.Runs;

/// <summary>What a run should be doing.</summary>
internal abstract record Goal
{
    public sealed record AwaitLearner : Goal;

    public sealed record Evaluate(int Step) : Goal;

    public sealed record Train : Goal;

    public sealed record Checkpoint(int Step) : Goal;

    public sealed record Export(int Step) : Goal;

    public sealed record Record(Google.Protobuf.IMessage Event) : Goal;

    public sealed record Stop : Goal;

    public sealed record Rest : Goal;
}

/// <summary>
/// The run's decisions. They depend only on its journal and the learner's status, so any restart reaches the same ones.
/// </summary>
internal sealed class RunPlanner(RunSettings settings, bool canEvaluate)
{
    public const string TakenOver = "Another train has taken this run over";

    public Goal Next(RunState state, LearnerStatus? learner, bool stopping)
    {
        if (state.Started is null)
            return new Goal.Record(
                new RunStarted
                {
                    Format = WireSerializer.FormatVersion,
                    WarmupSteps = (int)(settings.WarmupRatio * settings.Steps),
                }
            );
        if (settings.HasFinished(state))
            return new Goal.Rest();
        if (stopping)
            return WhenStopping(state, learner);
        var done = state.Steps.Count;
        if (learner?.Policy is not { Version: var version } policy || version < done)
            return new Goal.AwaitLearner();

        if (AwaitsEvaluation(state, version) && version <= done + 1)
            return new Goal.Evaluate(version);
        if (state.BestStep == version && learner.Checkpointed < version)
            return new Goal.Checkpoint(version);
        if (version > done)
            return CompletionOfNextStep(state, learner) ?? (Goal)new Goal.AwaitLearner();
        if (done < settings.LastStepOf(state))
            return new Goal.Train();
        return learner.HasExported && learner.Exported == done
            ? new Goal.Record(new RunFinished { Steps = done, WeightsSha256 = policy.Sha256 })
            : new Goal.Export(done);
    }

    /// <summary>
    /// The last step whose rollouts may start now; 0 for none. Sampling may be off-policy by at most the staleness. It
    /// stops at a step that is to be evaluated, since the next update would replace the weights to evaluate.
    /// </summary>
    public int LastStepToSample(RunState state, int version)
    {
        if (state.IsPaused || AwaitsEvaluation(state, state.Steps.Count))
            return 0;
        var last = Math.Min(settings.LastStepOf(state), version + 1 + settings.Staleness);
        for (var step = state.Steps.Count + 1; step < last; step++)
        {
            if (IsEvaluated(state, step))
                return step;
        }
        return last;
    }

    /// <summary>
    /// A step's settings, with any that an operator has changed. The warm-up's length comes from the journal, so that
    /// giving a run more steps does not stretch it.
    /// </summary>
    public StepPlan PlanOf(RunState state, int step)
    {
        SettingsChanged? Latest(Func<SettingsChanged, bool> has) =>
            state.Changes.LastOrDefault(change => change.FromStep <= step && has(change));
        return new StepPlan
        {
            Step = step,
            Branch = state.Branch,
            Prompts = settings.Prompts,
            Samples = settings.Samples,
            Alpha = AlphaAfter(Latest(change => change.HasAlpha || change.Recipe)).At(step),
            MaxDraws = settings.MaxDraws,
            LearningRate = RateAt(
                step,
                peak: Latest(change => change.HasLearningRate)?.LearningRate ?? settings.LearningRate,
                state.Started!.WarmupSteps
            ),
            KlCoefficient = Latest(change => change.HasKlCoefficient)?.KlCoefficient ?? settings.KlCoefficient,
            OneSided = Latest(change => change.MethodCase != SettingsChanged.MethodOneofCase.None)?.OneSided,
        };
    }

    /// <summary>Why this journal cannot be trained on here; null if it can.</summary>
    /// <param name="claim">
    /// The id with which this <c>train</c> claimed the journal; null in a program that makes no claim.
    /// </param>
    public string? Obstacle(RunState state, string? claim)
    {
        if (claim is not null && state.Claim is { } latest && latest.Claim != claim)
            return $"{TakenOver}, in {latest.Folder}. This one stops; --take-over would take it back.";
        return state.Steps.Count > settings.Steps
            ? $"The journal has {state.Steps.Count} steps, but train.steps is {settings.Steps}. "
                + "Ask for at least as many."
            : null;
    }

    /// <param name="isIdle">No step or evaluation is under way.</param>
    public static RunPhase PhaseOf(RunState state, Goal goal, LearnerWatch learner, bool stopping, bool isIdle)
    {
        if (goal is Goal.Rest)
            return RunPhase.Finished;
        if (stopping)
            return goal is Goal.Stop && learner.HasStopped ? RunPhase.Stopped : RunPhase.Stopping;
        if (learner.On(state.Branch)?.Policy is null)
            return RunPhase.Starting;
        if (state.IsPaused)
            return isIdle ? RunPhase.Paused : RunPhase.Pausing;
        return RunPhase.Running;
    }

    /// <summary>An export also orders a checkpoint, so that a finished run can be resumed with more steps.</summary>
    public static LearnerOrders OrdersFor(RunState state, Goal goal, int checkpointAsked)
    {
        var checkpointNeeded = goal switch
        {
            Goal.Checkpoint(var step) => step,
            Goal.Export(var step) => step,
            _ => 0,
        };
        var orders = new LearnerOrders
        {
            CompletedStep = state.Steps.Count,
            BestStep = state.BestStep,
            Rollback = state.Rollback,
            Checkpoint = Math.Max(checkpointAsked, checkpointNeeded),
        };
        if (goal is Goal.Export export)
            orders.Export = export.Step;
        return orders;
    }

    /// <param name="elapsed">Null if part of the step was done before a restart, so that its time is not known.</param>
    public static StepCompleted Timed(StepCompleted step, TimeSpan? elapsed, DateTimeOffset now)
    {
        var seconds = elapsed > TimeSpan.Zero ? elapsed.Value.TotalSeconds : double.NaN;
        return new StepCompleted(step)
        {
            UnixSeconds = now.ToUnixTimeMilliseconds() / 1000.0,
            Metrics =
            {
                [MetricNames.Seconds] = seconds,
                [MetricNames.TokensPerSecond] = step.Metrics[MetricNames.TotalTokens] / seconds,
            },
        };
    }

    /// <summary>
    /// Before it stops, the run logs every step that the learner has applied, so that the metrics, the journal and the
    /// final message all name the same last step.
    /// </summary>
    private static Goal WhenStopping(RunState state, LearnerStatus? learner)
    {
        // A pause survives a crash. A stop ends it, since whoever starts the run again wants it to train.
        if (state.IsPaused)
            return new Goal.Record(new PauseChanged { Paused = false });
        return CompletionOfNextStep(state, learner) ?? (Goal)new Goal.Stop();
    }

    private static Goal.Record? CompletionOfNextStep(RunState state, LearnerStatus? learner) =>
        learner?.Applied.FirstOrDefault(step => step.Step == state.Steps.Count + 1) is { } applied
            ? new Goal.Record(applied)
            : null;

    /// <summary>As in verl, the cosine goes by the steps that are done, so the last step's rate is above its floor.</summary>
    private double RateAt(int step, double peak, int warmupSteps) =>
        settings.CosineFloor is { } floor && step > warmupSteps
            ? new LearningRate(peak, warmupSteps, settings.Steps - warmupSteps) { Floor = floor }.At(step - 1)
            : new LearningRate(peak, warmupSteps).At(step);

    private AlphaSchedule AlphaAfter(SettingsChanged? change) =>
        change is { HasAlpha: true }
            ? new(change.Alpha, change.HasAlphaHold ? change.AlphaHold : 1, change.FromStep, settings.Steps)
            : new(settings.Alpha, settings.AlphaHold, FirstStep: 1, settings.Steps);

    private bool AwaitsEvaluation(RunState state, int step) =>
        IsEvaluated(state, step) && !state.Evaluations.ContainsKey(step);

    private bool IsEvaluated(RunState state, int step) =>
        canEvaluate
        && (
            step == 0
            || step == settings.Steps
            || (settings.EvaluateEvery > 0 && step % settings.EvaluateEvery == 0)
            || state.RequestedEvaluations.Contains(step)
        );
}
