using System.Diagnostics;
using Akka.Actor;
using Akka.Event;
using Akka.Persistence;
using Google.Protobuf;
using Strata.Actors.Evaluation;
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
    private const int StepsPerStatus = 25;
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);

    private readonly ILoggingAdapter log = Context.GetLogger();
    private readonly Stopwatch clock = Stopwatch.StartNew();
    private readonly string run;
    private readonly CoordinatorSetup setup;
    private readonly Peers peers;
    private readonly IActorRef prompts;
    private readonly RunPlanner planner;
    private readonly Schedule schedule;
    private readonly MetricsFile metrics;
    private RunState state = RunState.Empty;
    private Goal goal = new Goal.AwaitLearner();
    private LearnerStatus? learner;
    private LearnerOrders? orders;
    private Round? round;
    private QuestionScored?[] scores = [];
    private TimeSpan trainingTime;
    private TimeSpan goalSince;
    private bool stopping;
    private string? failure;

    public RunActor(string run, CoordinatorSetup setup, Peers peers, IActorRef prompts)
    {
        (this.run, this.setup, this.peers, this.prompts) = (run, setup, peers, prompts);
        planner = new RunPlanner(setup.Settings, setup.EvaluationQuestions.Count > 0);
        schedule = new Schedule(setup.Questions, setup.Settings);
        metrics = new MetricsFile(setup.MetricsPath);

        Recover<IMessage>(journaled => state = state.After(journaled));
        Recover<RecoveryCompleted>(_ =>
        {
            WriteMetrics(() => metrics.Rewrite(state.Steps));
            Timers!.StartPeriodicTimer(nameof(Tick), new Tick(), TimeSpan.Zero, TimeSpan.FromSeconds(0.5));
        });

        Command<Tick>(_ => Advance(repeat: true));
        Command<LearnerStatus>(status => Advance(() => learner = status));
        Command<GroupsCollected>(news => goal == new Goal.Train(news.Step), news => Advance(() => Note(news)));
        Command<QuestionScored>(scored => goal == new Goal.Evaluate(scored.Id.Step), scored => Advance(() => Note(scored)));
        Command<RunFailed>(failed => failure ??= failed.Cause);
        Command<GetStatus>(query => Sender.Tell(Status(query.StepsAfter)));
        Command<StopRun>(_ =>
        {
            Advance(() => stopping = true);
            Sender.Tell(Status(state.Steps.Count));
        });
        Command<IMessage>(_ => { });
    }

    public ITimerScheduler Timers { get; set; } = null!;

    public override string PersistenceId => PersistenceIds.Run(run);

    private void Note(GroupsCollected news)
    {
        if (news.WholeList)
            round!.Reconcile(news.Slots);
        else
            round!.MarkDone(news.Slots[0]);
    }

    private void Note(QuestionScored scored)
    {
        scores[scored.Id.Slot] ??= scored;
        round!.MarkDone(scored.Id.Slot);
    }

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
        var isNew = next != goal;
        if (isNew)
            Adopt(next);
        Instruct(repeat);

        if (goal is Goal.Train training && (isNew || repeat))
            peers.Stratifier.Tell(new CollectStep { Plan = planner.PlanOf(state, training.Step) });
        if (goal is Goal.Record record)
            Record(record.Event is StepCompleted step ? RunPlanner.Timed(step, trainingTime) : record.Event);
        else if (goal is Goal.Evaluate evaluation && round!.IsComplete)
            Conclude(evaluation.Step);
        else if (round is not null)
            round.TakeNew(clock.Elapsed).Concat(repeat ? round.TakeOverdue(clock.Elapsed) : []).ToList().ForEach(Start);
    }

    private void Adopt(Goal next)
    {
        trainingTime += goal is Goal.Train ? clock.Elapsed - goalSince : TimeSpan.Zero;
        (goal, goalSince) = (next, clock.Elapsed);
        var settings = setup.Settings;
        scores = new QuestionScored?[next is Goal.Evaluate ? setup.EvaluationQuestions.Count : 0];
        round = next switch
        {
            Goal.Train => new Round(settings.Prompts, Math.Max(1, settings.EpisodesInFlight / settings.Samples), Patience),
            Goal.Evaluate => new Round(scores.Length, settings.EpisodesInFlight, Patience),
            _ => null,
        };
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

    private void Start(int slot) => prompts.Tell(goal switch
    {
        Goal.Train(var step) => Order(new PromptId { Run = run, Step = step, Slot = slot }, schedule.At(step, slot), setup.Settings.Samples),
        Goal.Evaluate(var step) => Order(new PromptId { Run = run, Step = step, Slot = slot, Evaluation = true }, setup.EvaluationQuestions[slot], 1),
        _ => throw new UnreachableException(),
    });

    private StartPrompt Order(PromptId id, Question question, int samples) =>
        new() { Id = id, Question = question.ToRecord(), Samples = samples, Policy = learner!.Policy };

    private void Conclude(int step)
    {
        var failures = scores.Select(scored => scored!.Failure).Where(cause => cause.Length > 0).ToList();
        if (2 * failures.Count > scores.Length)
            failure = $"{failures.Count} of the evaluation's episodes failed. The first: {failures[0]}";
        else
            Record(new Evaluated { Step = step, Sources = { SourceScores.Of(setup.EvaluationQuestions.Zip(scores, (q, s) => (q.Source, s!.Result))!) } });
    }

    private void Record(IMessage journaled) => Persist(journaled, written =>
    {
        state = state.After(written);
        if (written is StepCompleted step)
        {
            trainingTime = TimeSpan.Zero;
            WriteMetrics(() => metrics.Append(step));
            foreach (var warning in RunWarnings.At(state.Steps))
                log.Warning("Step {0}: {1}", step.Step, warning);
        }
        Advance(repeat: false);
    });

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
        Activity = failure ?? goal switch
        {
            Goal.Train when round!.IsComplete => "updating",
            Goal.Train => $"sampling {round!.Done}/{round.Slots}",
            Goal.Evaluate => $"evaluating {round!.Done}/{round.Slots}",
            Goal.Checkpoint or Goal.Export => "saving",
            Goal.AwaitLearner => "waiting for the learner",
            _ => "",
        },
        Completed = { state.Steps.GetRange(Math.Min(stepsAfter, state.Steps.Count), Math.Clamp(state.Steps.Count - stepsAfter, 0, StepsPerStatus)) },
        FirstEvaluation = state.Evaluations.GetValueOrDefault(0),
        LastEvaluation = state.Evaluations.Values.LastOrDefault(),
        BestStep = state.BestStep,
        WeightsSha256 = state.Finished?.WeightsSha256 ?? "",
    };

    private sealed record Tick;
}
