using Akka.Actor;
using Akka.Event;
using Akka.Persistence;
using Google.Protobuf;
using Strata.Actors.Journal;
using Strata.Actors.Plumbing;
using Strata.Actors.Ranks;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;

namespace Strata.Actors.Learning;

/// <summary>
/// Does what <see cref="LearnerPlanner"/> says is due. It journals a step before it publishes it, and a change to the
/// folder before it makes it. The journal accepts one event for each sequence number, so of two learners only one can.
/// </summary>
internal sealed class LearnerActor : JournaledActor, IWithTimers
{
    private const int StepsPerStatus = 8;
    private readonly ILoggingAdapter log = Context.GetLogger();
    private readonly string incarnation = Guid.NewGuid().ToString("N");
    private readonly LearnerEvents events = new();
    private readonly LearnerPlanner planner;
    private readonly Workshop workshop;
    private readonly Singletons peers;
    private readonly JournalReader journal;
    private LearnerState state = new();
    private Duty duty = Duty.Rest;

    public LearnerActor(string run, Workshop workshop, Singletons peers)
    {
        PersistenceId = PersistenceIds.Learner(run);
        this.workshop = workshop;
        this.peers = peers;
        journal = new JournalReader(Context.System, run);
        planner = new LearnerPlanner(workshop.Saving.Every);

        Recover<IMessage>(journaled => events.Apply(journaled, LastSequenceNr));
        Recover<RecoveryCompleted>(_ => Begin());

        Command<LearnerOrders>(orders => Proceed(state with { Orders = orders }));
        Command<AskDemand>(_ => SendDemand());
        Command<ScoredTrajectory>(Take);
        Command<WorkDone>(done => done.Then());
        Command<Status.Failure>(failure => Fail(failure.Cause));
        Command<Tick>(_ => Proceed(state));
    }

    public ITimerScheduler Timers { get; set; } = null!;

    public override string PersistenceId { get; }

    private RunHistory History => events.ToHistory(journal);

    private void Begin()
    {
        if (events.RepeatedSteps > 0)
            log.Warning("{0}", Repeats.Warning(PersistenceId, events.RepeatedSteps, "steps"));
        // A process that is closing needs its learner to act even when there is no run left to give orders.
        Timers.StartPeriodicTimer(nameof(Tick), new Tick(), TimeSpan.Zero, TimeSpan.FromSeconds(0.5));
    }

    private void Take(ScoredTrajectory scored)
    {
        var isNext = (scored.Plan.Step, scored.Plan.Branch) == (events.Steps.Count + 1, events.Branch);
        if (!isNext || state.Incoming?.Groups.IsFull == true)
            return;
        if (state.Incoming?.IsFrom(scored.Plan, Sender) != true)
            state = state with { Incoming = new IncomingStep(scored.Plan, Sender) };
        if (!state.Incoming!.Groups.Add(scored.Trajectory.Id.Slot, scored.Trajectory.Sample, scored))
            return;
        SendDemand();
        if (duty == Duty.Rest)
            Proceed(state);
    }

    /// <summary>Starts whatever is due, if nothing is under way, and tells the run how things stand.</summary>
    private void Proceed(LearnerState latest)
    {
        var isClosing = workshop.Stop.IsClosing;
        state = latest with
        {
            IsWriter = events.Writer.Id == workshop.Id,
            IsConfirmed = latest.Orders?.Confirmed == incarnation,
            IsStopping = isClosing || latest.Orders?.Stop == true,
            Held = workshop.Held,
            // After the weights, so that weights which went with their team are never taken for a good team's.
            Team = workshop.Team.Condition,
            NeedsDownload = workshop.NeedsShelf,
            NewestOnDisk = workshop.Checkpoints is [var newest, ..] ? newest : 0,
        };
        var isTeamLeaving = state.Team == TeamCondition.Shrinking && duty != Duty.Regroup;
        workshop.Stop.IsInterrupting =
            state.IsStopping || isTeamLeaving || state.Orders?.Rollback?.Branch > events.Branch;
        if (duty == Duty.Rest && !workshop.Stop.Answered.IsCompleted)
            Start(duty = planner.Next(state, events));
        if (duty == Duty.Rest && isClosing)
            workshop.Stop.Answer();
        peers.Run.Tell(CurrentStatus());
    }

    private void Finish(LearnerState latest)
    {
        duty = Duty.Rest;
        Proceed(latest);
    }

    private void Start(Duty due)
    {
        switch (due)
        {
            case Duty.TakeOver:
                Record(new LearnerStarted { Learner = workshop.Id }, () => Finish(state));
                break;
            case Duty.Inspect:
                var inspection = workshop.InspectAsync(History, events.Writer.Serial, held => held.AreNextIn(events));
                Work(inspection, () => Finish(state with { IsInspected = true }));
                break;
            case Duty.JournalRollback:
                Record(state.Orders!.Rollback, () => Finish(new LearnerState { Orders = state.Orders }));
                break;
            case Duty.JournalUpdate:
                Record(state.Held!.Step!, () =>
                {
                    log.Info("Journaled version {0}", events.Steps.Count);
                    Finish(state with { Incoming = null });
                });
                break;
            case Duty.Regroup:
                Regroup();
                break;
            case Duty.Load:
                var loading = workshop.LoadAsync(History, text => log.Warning("{0}", text));
                Work(loading, () => Finish(state with { IsLoaded = true }));
                break;
            case Duty.Recompute:
                log.Info("Recomputing step {0} of {1}", state.Held!.Version + 1, events.Steps.Count);
                Work(workshop.RecomputeAsync(History), () => Finish(state));
                break;
            case Duty.JournalOtherBits:
                JournalOtherBits(state.Held!);
                break;
            case Duty.Publish:
                Work(workshop.PublishAsync(LastSequenceNr), NotePublished);
                break;
            case Duty.SaveCheckpoint:
                Save(workshop.StageCheckpointAsync(state.Orders?.BestStep));
                break;
            case Duty.RemoveAbandonedCheckpoints:
                Save(workshop.StageRemovalOfLaterCheckpointsAsync());
                break;
            case Duty.Export:
                Save(workshop.StageModelAsync());
                break;
            case Duty.Anticipate:
                Anticipate(state.Incoming!);
                break;
            case Duty.Update:
                Update(state.Incoming!);
                break;
        }
    }

    /// <summary>A new run waits for all its nodes. One that has begun would rather go on with fewer.</summary>
    private void Regroup()
    {
        state = state with { IsLoaded = false, Published = null };
        workshop.Stop.IsInterrupting = false;
        if (workshop.Team.Loss is { } loss)
            Warn($"The learner has lost a rank, and goes on from its last checkpoint and the journal. {loss.Message}");
        Work(workshop.RegroupAsync(needsAll: events.Steps.Count == 0, Warn), () =>
        {
            log.Info("{0}", workshop.Team.News);
            Finish(state);
        });
    }

    private void JournalOtherBits(HeldWeights held) =>
        Record(new WeightsRecomputed { Step = held.Version, WeightsSha256 = held.Sha256 }, () =>
        {
            Warn(
                $"Recomputing up to step {held.Version} gave other bits, as is normal on a GPU. "
                    + "The journal says so, and the run goes on from them."
            );
            Finish(state);
        });

    private void NotePublished(PolicyRef policy)
    {
        if (state.Published is null)
            log.Info(
                "Learning from version {0}, recovered from checkpoint {1}",
                policy.Version,
                state.Held!.Checkpointed
            );
        SendDemand();
        Finish(state with { Published = policy });
    }

    private void Save(Task<Saved> staging) =>
        Work(staging, change =>
            Record(change, () =>
                Work(workshop.CommitAsync(change), () =>
                    Finish(change.Model ? state with { Exported = change.Step } : state)
                )
            )
        );

    private void Anticipate(IncomingStep step)
    {
        var groups = step.Usable();
        step.Anticipated = groups.Count;
        Work(workshop.AnticipateAsync(step, groups), () => Finish(state));
    }

    private void Update(IncomingStep step)
    {
        if (step.Failure is { } failure)
            FailRun(failure);
        else
            Work(workshop.UpdateAsync(step, step.Usable(), events.Writer.Serial), () => Finish(state));
    }

    private void Record(IMessage journaled, Action then) => Persist(journaled, written =>
        {
            events.Apply(written, LastSequenceNr);
            then();
        });

    private void Fail(Exception cause)
    {
        // Whatever a job ran into once a rank had gone, the cure is a new team.
        if (workshop.Team.Loss is not null && cause is not (JournalUnavailableException or WriterReplacedException))
        {
            Finish(state);
            return;
        }
        log.Error(cause, "The learner failed");
        // In these cases, starting again from the journal puts things right.
        if (cause is JournalUnavailableException or WriterReplacedException)
            Context.Stop(Self);
        else
            FailRun($"The learner failed: {cause.Message}");
    }

    /// <summary>A learner that is leaving has no need to end the run: a standby may do better.</summary>
    private void FailRun(string cause)
    {
        if (workshop.Stop.IsClosing)
        {
            Warn(cause);
            workshop.Stop.Answer();
        }
        else
        {
            peers.Run.Tell(new RunFailed { Cause = cause });
        }
        Context.Stop(Self);
    }

    private void Warn(string text)
    {
        log.Warning("{0}", text);
        peers.Run.Tell(new Notice { Text = text });
    }

    private void SendDemand() =>
        peers.Stratifier.Tell(
            new Demand
            {
                Step = events.Steps.Count + 1,
                Slot = state.Incoming?.Groups.WholeInOrder ?? 0,
                Branch = events.Branch,
            }
        );

    private LearnerStatus CurrentStatus()
    {
        var steps = events.Steps.Count;
        var unreported = events.Steps.Skip(state.Orders?.CompletedStep ?? steps).Take(StepsPerStatus);
        var recomputing = Math.Min((state.Held?.Version ?? 0) + 1, steps);
        var status = new LearnerStatus
        {
            Incarnation = incarnation,
            Policy = state.Published,
            Branch = events.Branch,
            Steps = steps,
            Ranks = workshop.Team.Ranks,
            Team = workshop.Team.News,
            WeightsSha256 = events.WeightsSha256,
            Applied =
            {
                unreported.Select(step => new StepCompleted { Step = step.Plan.Step, Metrics = { step.Metrics } }),
            },
            Checkpointed = state.Held?.Checkpointed ?? 0,
            Checkpoints = { workshop.Checkpoints.Where(step => step <= steps) },
            Busy = duty != Duty.Rest,
            Stopped = state.IsStopping && duty == Duty.Rest,
            Recovery = duty == Duty.Recompute ? $"recomputing step {recomputing} of {steps}" : "",
        };
        if (state.Exported is { } version)
            status.Exported = version;
        return status;
    }

    /// <summary>Runs <paramref name="then"/> in this actor once the job has finished off it.</summary>
    private void Work<T>(Task<T> job, Action<T> then) =>
        job.PipeTo(Self, success: result => new WorkDone(() => then(result)));

    private void Work(Task job, Action then) => job.PipeTo(Self, success: () => new WorkDone(then));

    private sealed record WorkDone(Action Then);

    private sealed record Tick;
}
