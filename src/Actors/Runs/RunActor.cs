using System.Diagnostics;
using Akka.Actor;
using Akka.Cluster;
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
/// <param name="Folder">Where <c>metrics.jsonl</c> and <c>tensorboard/</c> go.</param>
public sealed record CoordinatorSetup(
    RunSettings Settings, IReadOnlyList<Question> Questions, IReadOnlyList<Question> EvaluationQuestions, Scoring Scoring, string Folder);

/// <summary>Pursues the planner's goal. On every tick it repeats whatever it has not seen take effect.</summary>
internal sealed class RunActor : JournaledActor, IWithTimers
{
    private const int StepsPerStatus = 250;
    private const int NoticesKept = 20;

    private readonly ILoggingAdapter log = Context.GetLogger();
    private readonly Stopwatch clock = Stopwatch.StartNew();
    private readonly Stopwatch stepTime = new();
    private readonly List<Notice> notices = [];
    private readonly string run;
    private readonly CoordinatorSetup setup;
    private readonly Peers peers;
    private readonly IActorRef prompts;
    private readonly RunPlanner planner;
    private readonly StepSampler sampler;
    private readonly MetricsFiles metrics;
    private RunState state = RunState.Empty;
    private Goal goal = new Goal.AwaitLearner();
    private LearnerStatus? learner;
    private LearnerOrders? orders;
    private EvaluationRound? evaluation;
    private int checkpointAsked;
    private bool stopping;
    private string? failure;

    public RunActor(string run, CoordinatorSetup setup, Peers peers, IActorRef prompts)
    {
        (this.run, this.setup, this.peers, this.prompts) = (run, setup, peers, prompts);
        planner = new RunPlanner(setup.Settings, setup.EvaluationQuestions.Count > 0);
        sampler = new StepSampler(run, setup, prompts, peers.Stratifier, Self);
        metrics = new MetricsFiles(setup.Folder);

        Recover<IMessage>(journaled => state = state.After(journaled));
        Recover<RecoveryCompleted>(_ =>
        {
            failure = metrics.TryRewrite(state.Steps);
            Timers!.StartPeriodicTimer(nameof(Tick), new Tick(), TimeSpan.Zero, TimeSpan.FromSeconds(0.5));
        });

        Command<Tick>(_ => Advance(repeat: true));
        CommandFromMembers<LearnerStatus>(status => Advance(() => learner = status.Branch == state.Branch ? status : null));
        Command<GroupsCollected>(news => Advance(() => sampler.Note(news)));
        Command<QuestionScored>(scored => Advance(() => evaluation?.Note(scored)));
        CommandFromMembers<RunFailed>(failed => failure ??= failed.Cause);
        Command<Notice>(Remember);
        Command<GetStatus>(query => Sender.Tell(Status(query)));
        Command<ControlRun>(Control);
        Command<StopRun>(_ => Advance(() => stopping = true));
    }

    public ITimerScheduler Timers { get; set; } = null!;

    public override string PersistenceId => PersistenceIds.Run(run);

    /// <summary>A learner that was put out of the cluster may wake and speak before it finds out. It has a successor by then.</summary>
    private void CommandFromMembers<T>(Action<T> handle) => Command<T>(message =>
    {
        var node = Sender.Path.Address;
        if (node.HasLocalScope || Cluster.Get(Context.System).State.Members.Any(member => member.Address == node && member.Status != MemberStatus.Down))
            handle(message);
    });

    private void Advance(Action change)
    {
        change();
        Advance(repeat: false);
    }

    private void Advance(bool repeat)
    {
        if (failure is not null)
            return;
        var next = planner.Next(state, learner, stopping);
        if (next != goal)
            (goal, evaluation) = (next,
                next is Goal.Evaluate(var step) ? new EvaluationRound(new PromptId { Run = run, Step = step, Branch = state.Branch }, setup, prompts) : null);
        if (RunPlanner.OrdersFor(state, goal, checkpointAsked) is var latest && (repeat || !latest.Equals(orders)))
            peers.Learner.Tell(orders = latest);

        if (!stopping && learner?.Policy is { } policy && state.Started is not null)
        {
            sampler.Advance(policy, planner.LastStepToSample(state, policy.Version), step => planner.PlanOf(state, step), clock.Elapsed, repeat);
            evaluation?.Advance(policy, clock.Elapsed, repeat);
        }
        if (sampler.Newest > 0)
            stepTime.Start();
        else
            stepTime.Stop();

        if (goal is Goal.Record { Event: StepCompleted completed })
        {
            Record(RunPlanner.Timed(completed, stepTime.Elapsed, DateTimeOffset.UtcNow));
            stepTime.Restart();
        }
        else if (goal is Goal.Record record)
        {
            Record(record.Event);
        }
        else if (evaluation is { IsComplete: true } && (failure = evaluation.Failure) is null)
        {
            Record(evaluation.Result);
        }
    }

    private void Control(ControlRun command)
    {
        var (asker, begun) = (Sender, Math.Max(sampler.Newest, Math.Max(state.Steps.Count, learner?.Policy?.Version ?? 0)));
        var (journaled, answer) = RunControl.Decide(command, state, setup, begun);
        log.Info("Operator's command {0}: {1}", command, answer);
        if (command.KindCase == ControlRun.KindOneofCase.Checkpoint)
            checkpointAsked = answer.Step;
        if (journaled is null)
            asker.Tell(answer);
        else
            Record(journaled, () => asker.Tell(answer));
    }

    private void Record(IMessage journaled, Action? then = null) => Persist(journaled, written =>
    {
        state = state.After(written);
        if (written is StepCompleted step)
        {
            failure = metrics.TryAppend(step);
            foreach (var warning in RunWarnings.At(state.Steps, step.Step))
                log.Warning("Step {0}: {1}", step.Step, warning);
        }
        else if (written is RolledBack)
        {
            (failure, learner, checkpointAsked) = (metrics.TryRewrite(state.Steps), null, 0);
            sampler.Clear();
        }
        then?.Invoke();
        Advance(repeat: false);
    });

    /// <summary>A warning from another node is logged here too, where the run's owner is looking.</summary>
    private void Remember(Notice notice)
    {
        if (Sender.Path.Address.HasGlobalScope)
            log.Warning("On {0}:{1}: {2}", Sender.Path.Address.Host, Sender.Path.Address.Port, notice.Text);
        notices.Add(new Notice(notice) { Step = state.Steps.Count + 1 });
        notices.RemoveRange(0, Math.Max(0, notices.Count - NoticesKept));
    }

    private RunStatus Status(GetStatus query) => new()
    {
        Phase = failure is not null ? RunPhase.Failed : planner.PhaseOf(state, learner, stopping, isIdle: sampler.Newest == 0 && goal is Goal.Train),
        Step = state.Steps.Count,
        Steps = setup.Settings.Steps,
        Branch = state.Branch,
        Activity = failure ?? evaluation?.Activity ?? goal switch
        {
            Goal.Checkpoint or Goal.Export => "saving",
            Goal.AwaitLearner => "waiting for the learner",
            _ => sampler.Activity ?? (state.IsPaused ? "paused" : ""),
        },
        Completed = { state.Steps.GetRange(Math.Min(query.StepsAfter, state.Steps.Count), Math.Clamp(state.Steps.Count - query.StepsAfter, 0, StepsPerStatus)) },
        FirstEvaluation = state.Evaluations.GetValueOrDefault(0),
        LastEvaluation = state.Evaluations.Values.LastOrDefault(),
        Evaluations = { query.WithEvaluations ? state.Evaluations.Values.TakeLast(2000) : [] },
        BestStep = state.BestStep,
        WeightsSha256 = learner?.Policy?.Sha256 ?? state.Finished?.WeightsSha256 ?? "",
        Checkpoints = { learner?.Checkpoints ?? [] },
        NextPlan = state.Started is null ? null : planner.PlanOf(state, Math.Max(sampler.Newest, state.Steps.Count) + 1),
        Notices = { notices },
    };

    private sealed record Tick;
}
