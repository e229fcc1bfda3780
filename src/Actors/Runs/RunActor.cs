using System.Diagnostics;
using Akka.Actor;
using Akka.Cluster;
using Akka.Event;
using Akka.Persistence;
using Google.Protobuf;
using Strata.Actors.Plumbing;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>
/// The run's driver, as verl's trainer loop is. It asks <see cref="RunPlanner"/> for the next goal, and sends the
/// requests that lead to it. Any message may be lost, so twice a second it repeats those whose effect it has not seen.
/// </summary>
internal sealed class RunActor : JournaledActor, IWithTimers
{
    private const int StepsPerStatus = 250;
    private const int EvaluationsPerStatus = 2000;

    private readonly ILoggingAdapter log = Context.GetLogger();
    private readonly Stopwatch clock = Stopwatch.StartNew();
    private readonly Stopwatch stepTime = new();
    private readonly Notices notices;
    private readonly LearnerWatch learner = new(Cluster.Get(Context.System));
    private readonly string run;
    private readonly CoordinatorSetup setup;
    private readonly CoordinatorTerm term;
    private readonly Singletons peers;
    private readonly IActorRef prompts;
    private readonly RunPlanner planner;
    private readonly StepSampler sampler;
    private RunState state = RunState.Empty;
    private Goal goal = new Goal.AwaitLearner();
    private CoordinatorFiles? files;
    private LearnerOrders? orders;
    private EvaluationRound? evaluation;
    private int checkpointAsked;
    private bool stopping;
    private bool isExamining;
    private string? failure;

    /// <summary>
    /// The last step that an earlier coordinator may have begun, whose settings are therefore fixed and whose duration
    /// is unknown. Null until the learner has said how far it is.
    /// </summary>
    private int? begunEarlier;

    /// <summary>
    /// The last step that a learner has applied on this branch. It stands though that learner is lost before the run
    /// has completed the step.
    /// </summary>
    private int lastApplied;

    public RunActor(string run, CoordinatorSetup setup, CoordinatorTerm term, Singletons peers, IActorRef prompts)
        : base(peers)
    {
        this.run = run;
        this.setup = setup;
        this.term = term;
        this.peers = peers;
        this.prompts = prompts;
        notices = new Notices(setup.EarlierNotices());
        planner = new RunPlanner(setup.Settings, setup.EvaluationQuestions.Count > 0);
        sampler = new StepSampler(run, setup, prompts, peers.Stratifier, Self);

        long latestSerial = 0;
        Recover<CoordinatorStarted>(started =>
        {
            latestSerial = LastSequenceNr;
            state = state.After(started);
        });
        Recover<IMessage>(journaled => state = state.After(journaled));
        Recover<RecoveryCompleted>(_ => TakeOver(latestSerial));

        Command<Tick>(_ => files!.IsReplaced, _ => Context.Stop(Self));
        Command<Tick>(_ => Advance(repeat: true));
        Command<LearnerStatus>(status => !term.Witness.Trusts(status), ExamineJournal);
        Command<LearnerStatus>(status => Advance(() => Hear(status)));
        Command<Examined>(Trust);
        Command<GroupsCollected>(news => Advance(() => sampler.Note(news)));
        Command<QuestionScored>(scored => Advance(() => evaluation?.Note(scored)));
        Command<RunFailed>(Fail);
        Command<Notice>(Remember);
        Command<GetStatus>(query => Sender.Tell(Status(query)));
        Command<ControlRun>(Control);
        Command<StopRun>(_ => Advance(() => stopping = true));
    }

    public ITimerScheduler Timers { get; set; } = null!;

    public override string PersistenceId => PersistenceIds.Run(run);

    private LearnerStatus? Learner => learner.On(state.Branch);

    protected override void PostStop()
    {
        if (files is not null)
        {
            term.End(files);
            TryOnFiles(files.Close);
        }
        base.PostStop();
    }

    private void TakeOver(long latestSerial)
    {
        if (state.RepeatedSteps > 0)
            log.Warning("{0}", Repeats.Warning(PersistenceId, state.RepeatedSteps, "steps"));
        if (state.Started is null || state.WasLeftFinished)
            begunEarlier = 0;
        term.Witness.HasSeenLoss |= LastSequenceNr < term.Witness.RunSequence;
        failure = term.Witness.HasSeenLoss ? DatabaseErrors.WentBack : planner.Obstacle(state, setup.Claim);
        if (failure is null && term.HasRival(latestSerial))
        {
            log.Warning("A coordinator outside this cluster has taken the run over. Its members will join that one.");
            CoordinatorTerm.Dissolve(Cluster.Get(Context.System));
            Context.Stop(Self);
            return;
        }
        var own = new CoordinatorFiles(setup.Folder, serial: LastSequenceNr + 1);
        if (failure is not null || !TryOnFiles(own.Prepare))
            return;
        Persist(new CoordinatorStarted(), started =>
        {
            // Only now is it certain that no predecessor has written more since the journal was read.
            if (term.Witness.IsNeeded && FolderPosition.IsAheadOf(state, setup.Folder))
            {
                NoteLoss();
                return;
            }
            files = own;
            Timers.StartPeriodicTimer(nameof(Tick), new Tick(), TimeSpan.FromSeconds(0.5));
            Follow(started);
        });
    }

    private void Fail(RunFailed failed)
    {
        if (failure is not null || !learner.IsMember(Sender.Path.Address))
            return;
        failure = failed.Cause;
        // A new branch from the same step leaves every unfinished step's episodes behind.
        if (failed.SpoilsEpisodes)
            Record(
                new RolledBack
                {
                    Step = state.Steps.Count,
                    Branch = state.Branch + 1,
                    Spoilt = true,
                }
            );
    }

    private void NoteLoss()
    {
        term.Witness.HasSeenLoss = true;
        failure ??= DatabaseErrors.WentBack;
    }

    private void ExamineJournal(LearnerStatus status)
    {
        if (isExamining || failure is not null || !learner.IsMember(Sender.Path.Address))
            return;
        isExamining = true;
        Task.Run(term.Witness.Examine)
            .PipeTo(Self, Sender, isWhole => new Examined(status, isWhole), _ => new Examined(status, IsWhole: null));
    }

    private void Trust(Examined examined)
    {
        isExamining = false;
        if (examined.IsWhole == false)
            NoteLoss();
        else if (examined.IsWhole == true)
            Advance(() => Hear(examined.Status));
    }

    private void Hear(LearnerStatus status)
    {
        if (learner.IsMember(Sender.Path.Address))
            term.Witness.Trust(status);
        learner.Hear(status, Sender.Path.Address);
        lastApplied = Math.Max(lastApplied, Learner?.Steps ?? 0);
        begunEarlier ??= Learner?.Steps + 1 + setup.Settings.Staleness;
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
        SetGoal(planner.Next(state, Learner, stopping));
        SendOrders(repeat);
        if (!stopping && Learner?.Policy is { } policy && state.Started is not null)
        {
            if (
                !TryOnFiles(() => files!.PointAtBest(Learner.Checkpoints.Contains(state.BestStep) ? state.BestStep : 0))
            )
                return;
            sampler.Advance(policy, planner, state, clock.Elapsed, repeat);
            evaluation?.Advance(policy, clock.Elapsed, repeat);
        }
        if (sampler.Newest > 0)
            stepTime.Start();
        else
            stepTime.Stop();

        if (goal is Goal.Record { Event: StepCompleted completed })
        {
            var elapsed = completed.Step > begunEarlier ? stepTime.Elapsed : (TimeSpan?)null;
            Record(RunPlanner.Timed(completed, elapsed, DateTimeOffset.UtcNow));
            stepTime.Restart();
        }
        else if (goal is Goal.Record record)
        {
            Record(record.Event);
        }
        else if (evaluation is { IsComplete: true })
        {
            failure = evaluation.Failure;
            if (failure is null)
                Record(evaluation.Result);
        }
    }

    private void SetGoal(Goal next)
    {
        if (next == goal)
            return;
        goal = next;
        evaluation = next is Goal.Evaluate(var step)
            ? new EvaluationRound(
                new PromptId
                {
                    Run = run,
                    Step = step,
                    Branch = state.Branch,
                },
                setup,
                prompts
            )
            : null;
    }

    private void SendOrders(bool repeat)
    {
        var latest = RunPlanner.OrdersFor(state, goal, checkpointAsked);
        latest.Stop = stopping || goal is Goal.Rest;
        latest.Confirmed = learner.Latest?.Incarnation ?? "";
        if (repeat || !latest.Equals(orders))
            peers.Learner.Tell(orders = latest);
    }

    private void Control(ControlRun command)
    {
        var asker = Sender;
        var (journaled, answer) = failure is null
            ? RunControl.Decide(command, state, setup, Begun(), Planned())
            : (null, new ControlAnswer { Refusal = failure });
        log.Info("Operator's command {0}: {1}", command, answer);
        if (command.KindCase == ControlRun.KindOneofCase.Checkpoint)
            checkpointAsked = answer.Step;
        if (journaled is null)
            asker.Tell(answer);
        else
            Record(journaled, () => asker.Tell(answer));
    }

    private int Begun() => Math.Max(sampler.Newest, Math.Max(state.Steps.Count, lastApplied));

    private int? Planned() => begunEarlier is { } earlier ? Math.Max(earlier, Begun()) : null;

    private void Record(IMessage journaled, Action? then = null) =>
        Persist(journaled, written => Follow(written, then));

    private void Follow(IMessage written, Action? then = null)
    {
        state = state.After(written);
        term.Witness.RunSequence = LastSequenceNr;
        var isWriter = TryOnFiles(() => files!.Follow(written, state));
        if (written is StepCompleted step)
        {
            foreach (var warning in RunWarnings.At(state.Steps, step.Step))
                log.Warning("Step {0}: {1}", step.Step, warning);
        }
        else if (written is RolledBack)
        {
            checkpointAsked = 0;
            begunEarlier = 0;
            lastApplied = 0;
            sampler.Clear();
            stepTime.Reset();
        }
        then?.Invoke();
        if (isWriter)
            Advance(repeat: false);
    }

    private bool TryOnFiles(Action write)
    {
        try
        {
            write();
            return true;
        }
        catch (WriterReplacedException)
        {
            Context.Stop(Self);
            return false;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            failure = $"Cannot write the metrics in {setup.Folder}: {error.Message}";
            return false;
        }
    }

    /// <summary>
    /// Keeps a warning for the dashboard. One from another node is also logged here, where the user is looking.
    /// </summary>
    private void Remember(Notice notice)
    {
        if (Sender.Path.Address.HasGlobalScope)
            log.Warning("On {0}:{1}: {2}", Sender.Path.Address.Host, Sender.Path.Address.Port, notice.Text);
        notices.Add(new Notice(notice) { Step = state.Steps.Count + 1 }, Sender.Path.Address);
    }

    private RunStatus Status(GetStatus query)
    {
        notices.KeepNodes(learner.IsMember);
        var done = state.Steps.Count;
        var from = Math.Min(query.StepsAfter, done);
        var isIdle = sampler.Newest == 0 && goal is Goal.Train;
        return new RunStatus
        {
            Phase = failure is null ? RunPlanner.PhaseOf(state, goal, learner, stopping, isIdle) : RunPhase.Failed,
            Step = done,
            Steps = setup.Settings.Steps,
            Branch = state.Branch,
            Activity = failure ?? evaluation?.Activity ?? Activity(),
            Recovery = Learner?.Recovery ?? "",
            Team = Learner?.Team ?? "",
            Ranks = Learner is { Ranks: > 0 } active ? active.Ranks : RanksOfLastStep(),
            Completed = { state.Steps.GetRange(from, Math.Min(done - from, StepsPerStatus)) },
            FirstEvaluation = state.Evaluations.GetValueOrDefault(0),
            LastEvaluation = state.Evaluations.Values.LastOrDefault(),
            Evaluations = { query.WithEvaluations ? state.Evaluations.Values.TakeLast(EvaluationsPerStatus) : [] },
            BestStep = state.BestStep,
            WeightsSha256 = WeightsSha256(),
            Checkpoints = { Learner?.Checkpoints ?? [] },
            NextPlan = state.Started is null ? null : planner.PlanOf(state, (Planned() ?? Begun()) + 1),
            Notices = { notices.All },
            Marks = { query.WithEvaluations ? RunMarks.Of(state) : [] },
        };
    }

    private int RanksOfLastStep() =>
        (int)(state.Steps.LastOrDefault()?.Metrics.GetValueOrDefault(MetricNames.Ranks, 1) ?? 1);

    private string WeightsSha256() =>
        Learner is { Steps: > 0 } status
            ? status.WeightsSha256
            : Learner?.Policy?.Sha256 ?? state.Finished?.WeightsSha256 ?? "";

    private string Activity() =>
        goal switch
        {
            Goal.Checkpoint or Goal.Export or Goal.Stop => "saving",
            Goal.AwaitLearner => Learner is { Recovery.Length: > 0 } status
                ? status.Recovery
                : "waiting for the learner",
            _ => sampler.Activity ?? (state.IsPaused ? "paused" : ""),
        };

    private sealed record Tick;

    /// <param name="IsWhole">Null if the journal could not be read. The learner's next status tries again.</param>
    private sealed record Examined(LearnerStatus Status, bool? IsWhole);
}
