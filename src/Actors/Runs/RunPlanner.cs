using Strata.Actors.Learning;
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

    public sealed record Rest : Goal;
}

/// <summary>The run's decisions. They depend only on its journal and the learner's status, so any restart reaches the same ones.</summary>
internal sealed class RunPlanner(RunSettings settings, bool canEvaluate)
{
    public Goal Next(RunState state, LearnerStatus? learner)
    {
        if (state.Started is null)
            return new Goal.Record(new RunStarted { Format = WireSerializer.FormatVersion, WarmupSteps = (int)(settings.WarmupRatio * settings.Steps) });
        if (state.Finished?.Steps == settings.Steps)
            return new Goal.Rest();
        var done = state.Steps.Count;
        if (learner?.Policy is not { } policy || policy.Version < done)
            return new Goal.AwaitLearner();

        if (IsEvaluated(policy.Version) && !state.Evaluations.ContainsKey(policy.Version) && policy.Version <= done + 1)
            return new Goal.Evaluate(policy.Version);
        if (policy.Version > done)
        {
            if (state.BestStep == policy.Version && learner.Checkpointed < policy.Version)
                return new Goal.Checkpoint(policy.Version);
            return learner.Applied.FirstOrDefault(step => step.Step == done + 1) is { } applied
                ? new Goal.Record(WithScores(applied, state))
                : new Goal.AwaitLearner();
        }

        if (done < settings.Steps)
            return new Goal.Train();
        return learner.HasExported && learner.Exported == done
            ? new Goal.Record(new RunFinished { Steps = done, WeightsSha256 = policy.Sha256 })
            : new Goal.Export(done);
    }

    /// <summary>Sampling runs ahead of the learner by at most the staleness, and never past weights that are to be evaluated.</summary>
    public int LastStepToSample(RunState state, int version)
    {
        var last = Math.Min(settings.Steps, version + 1 + settings.Staleness);
        if (IsEvaluated(0) && !state.Evaluations.ContainsKey(0))
            return 0;
        for (var step = state.Steps.Count + 1; step < last; step++)
            last = IsEvaluated(step) ? step : last;
        return last;
    }

    /// <summary>The warm-up keeps its first length when a run is given more steps.</summary>
    public StepPlan PlanOf(RunState state, int step) => new()
    {
        Step = step,
        Prompts = settings.Prompts,
        Samples = settings.Samples,
        Alpha = settings.Alpha,
        LearningRate = new LearningRate(settings.LearningRate, state.Started!.WarmupSteps).At(step),
        KlCoefficient = settings.KlCoefficient,
    };

    public static StepCompleted Timed(StepCompleted step, TimeSpan elapsed) => new(step)
    {
        Metrics =
        {
            [StepMetrics.Seconds] = elapsed.TotalSeconds,
            [StepMetrics.TokensPerSecond] = elapsed > TimeSpan.Zero ? step.Metrics[StepMetrics.TotalTokens] / elapsed.TotalSeconds : 0,
        },
    };

    private bool IsEvaluated(int step) =>
        canEvaluate && (step == 0 || step == settings.Steps || (settings.EvaluateEvery > 0 && step % settings.EvaluateEvery == 0));

    private static StepCompleted WithScores(StepCompleted applied, RunState state)
    {
        var completed = applied.Clone();
        foreach (var source in state.Evaluations.GetValueOrDefault(applied.Step)?.Sources ?? [])
        {
            completed.Metrics[$"val/test_score/{source.Source}"] = source.ExactMatch;
            completed.Metrics[$"val/f1/{source.Source}"] = source.F1;
            completed.Metrics[$"val/searches/{source.Source}"] = source.Searches;
        }
        return completed;
    }
}
