using System.Diagnostics;
using Akka.Actor;
using Akka.Event;
using Akka.Persistence;
using Google.Protobuf;
using Strata.Actors.Journal;
using Strata.Actors.Nodes;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Search.Questions;

namespace Strata.Actors.Runs;

/// <summary>What the coordinator role needs.</summary>
public sealed record CoordinatorSetup(
    RunSettings Settings, IReadOnlyList<Question> Questions, IReadOnlyList<Question> EvaluationQuestions, Scoring Scoring, string MetricsPath);

/// <summary>Pursues the planner's goal. On every tick it repeats whatever it has not seen take effect.</summary>
internal sealed class RunActor : JournaledActor, IWithTimers
{
    private const int StepsPerStatus = 100;

    private readonly ILoggingAdapter log = Context.GetLogger();
    private readonly Stopwatch clock = Stopwatch.StartNew();
    private readonly Stopwatch stepTime = new();
    private readonly string run;
    private readonly CoordinatorSetup setup;
    private readonly Peers peers;
    private readonly IActorRef prompts;
    private readonly RunPlanner planner;
    private readonly StepSampler sampler;
    private readonly MetricsFile metrics;
    private RunState state = RunState.Empty;
    private Goal goal = new Goal.AwaitLearner();
    private LearnerStatus? learner;
    private LearnerOrders? orders;
    private EvaluationRound? evaluation;
    private bool stopping;
    private string? failure;

    public RunActor(string run, CoordinatorSetup setup, Peers peers, IActorRef prompts)
    {
        (this.run, this.setup, this.peers, this.prompts) = (run, setup, peers, prompts);
        planner = new RunPlanner(setup.Settings, setup.EvaluationQuestions.Count > 0);
        sampler = new StepSampler(run, setup, prompts, peers.Stratifier, Self);
        metrics = new MetricsFile(setup.MetricsPath);

        Recover<IMessage>(journaled => state = state.After(journaled));
        Recover<RecoveryCompleted>(_ =>
        {
            WriteMetrics(() => metrics.Rewrite(state.Steps));
            Timers!.StartPeriodicTimer(nameof(Tick), new Tick(), TimeSpan.Zero, TimeSpan.FromSeconds(0.5));
        });

        Command<Tick>(_ => Advance(repeat: true));
        Command<LearnerStatus>(status => Advance(() => learner = status));
        Command<GroupsCollected>(news => Advance(() => sampler.Note(news)));
        Command<QuestionScored>(scored => Advance(() => evaluation?.Note(scored)));
        Command<RunFailed>(failed => failure ??= failed.Cause);
        Command<GetStatus>(query => Sender.Tell(Status(query.StepsAfter)));
        Command<StopRun>(_ => Advance(() => stopping = true));
    }

    public ITimerScheduler Timers { get; set; } = null!;

    public override string PersistenceId => PersistenceIds.Run(run);

    private void Advance(Action change)
    {
        change();
        Advance(repeat: false);
    }

    private void Advance(bool repeat)
    {
        if (failure is not null)
            return;
        var next = stopping ? new Goal.Checkpoint(learner?.Policy?.Version ?? 0) : planner.Next(state, learner);
        if (next != goal)
            (goal, evaluation) = (next, next is Goal.Evaluate(var step) ? new EvaluationRound(run, step, setup, prompts) : null);
        Instruct(repeat);

        if (!stopping && learner?.Policy is { } policy && state.Started is not null)
        {
            sampler.Advance(policy, planner.LastStepToSample(state, policy.Version), step => planner.PlanOf(state, step), clock.Elapsed, repeat);
            evaluation?.Advance(policy, clock.Elapsed, repeat);
        }
        if (sampler.Newest > 0)
            stepTime.Start();
        else
            stepTime.Stop();

        if (goal is Goal.Record record)
            Record(record.Event is StepCompleted completed ? RunPlanner.Timed(completed, stepTime.Elapsed) : record.Event);
        else if (evaluation is { IsComplete: true } && (failure = evaluation.Failure) is null)
            Record(evaluation.Result);
    }

    private void Instruct(bool repeat)
    {
        var latest = new LearnerOrders { CompletedStep = state.Steps.Count, BestStep = state.BestStep };
        if (goal is Goal.Checkpoint checkpoint)
            latest.Checkpoint = checkpoint.Step;
        // The last step gets a checkpoint too, so that the run can be given more.
        if (goal is Goal.Export export)
            latest.Checkpoint = latest.Export = export.Step;
        if (repeat || !latest.Equals(orders))
            peers.Learner.Tell(orders = latest);
    }

    private void Record(IMessage journaled)
    {
        if (journaled is StepCompleted)
            stepTime.Restart();
        Persist(journaled, written =>
        {
            state = state.After(written);
            if (written is StepCompleted step)
            {
                WriteMetrics(() => metrics.Append(step));
                foreach (var warning in RunWarnings.At(state.Steps))
                    log.Warning("Step {0}: {1}", step.Step, warning);
            }
            Advance(repeat: false);
        });
    }

    private void WriteMetrics(Action write)
    {
        try
        {
            write();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            failure = $"Cannot write {setup.MetricsPath}: {error.Message}";
        }
    }

    private RunStatus Status(int stepsAfter) => new()
    {
        Phase = failure is not null ? RunPhase.Failed
            : state.Finished?.Steps == setup.Settings.Steps ? RunPhase.Finished
            : !stopping ? learner?.Policy is null ? RunPhase.Starting : RunPhase.Running
            : learner?.Policy is null || (!learner.Busy && learner.Checkpointed == learner.Policy.Version) ? RunPhase.Stopped
            : RunPhase.Stopping,
        Step = state.Steps.Count,
        Steps = setup.Settings.Steps,
        Activity = failure ?? evaluation?.Activity ?? goal switch
        {
            Goal.Checkpoint or Goal.Export => "saving",
            Goal.AwaitLearner => "waiting for the learner",
            _ => sampler.Activity ?? "",
        },
        Completed = { state.Steps.GetRange(Math.Min(stepsAfter, state.Steps.Count), Math.Clamp(state.Steps.Count - stepsAfter, 0, StepsPerStatus)) },
        FirstEvaluation = state.Evaluations.GetValueOrDefault(0),
        LastEvaluation = state.Evaluations.Values.LastOrDefault(),
        BestStep = state.BestStep,
        WeightsSha256 = state.Finished?.WeightsSha256 ?? "",
    };

    private sealed record Tick;
}
