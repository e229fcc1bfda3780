using Akka.Actor;
using Akka.Event;
using Akka.Persistence;
using Google.Protobuf;
using Strata.Actors.Journal;
using Strata.Actors.Plumbing;
using Strata.Actors.Ranks;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;
using Strata.Search.Remote;

namespace Strata.Actors.Learning;

/// <summary>
/// Starts the job that <see cref="LearnerPlanner"/> says is due, and asks again when that has ended. It journals a step
/// before it publishes the weights, and a save before it moves the files into place. The journal accepts one event for
/// each sequence number, so if two learners are alive, only one of them gets that far.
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
    private LearnerJob job = LearnerJob.None;

    public LearnerActor(string run, Workshop workshop, Singletons peers)
        : base(peers)
    {
        PersistenceId = PersistenceIds.Learner(run);
        this.workshop = workshop;
        this.peers = peers;
        journal = new JournalReader(Context.System, run);
        planner = new LearnerPlanner(workshop.Files.CheckpointEvery);

        Recover<IMessage>(journaled => events.Apply(journaled, LastSequenceNr));
        Recover<RecoveryCompleted>(_ => Begin());

        Command<LearnerOrders>(orders => Proceed(state with { Orders = orders }));
        Command<AskDemand>(_ => SendDemand());
        Command<ScoredTrajectory>(Take);
        var parts = new MessageParts();
        Command<MessagePart>(part =>
        {
            if (parts.Add(part, Sender) is ScoredTrajectory scored)
                Take(scored);
        });
        Command<JobResult>(Complete);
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
        // The tick lets a process that is shutting down save its weights, even when no run is left to send orders.
        Timers.StartPeriodicTimer(nameof(Tick), new Tick(), TimeSpan.Zero, TimeSpan.FromSeconds(0.5));
    }

    private void Take(ScoredTrajectory scored)
    {
        var isNext = (scored.Plan.Step, scored.Plan.Branch) == (events.Steps.Count + 1, events.Branch);
        if (!isNext || state.Incoming?.Groups.IsFull == true)
            return;
        if (state.Incoming?.IsFrom(scored.Plan, Sender) != true)
            state = state with { Incoming = new IncomingStep(scored.Plan, Sender) };
        if (!state.Incoming!.Groups.Add(scored.Place, scored.Trajectory.Sample, scored))
            return;
        SendDemand();
        if (job == LearnerJob.None)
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
            // Read the weights before the team's health. In the other order, a team that fails in between would look
            // healthy though it has no weights.
            Held = workshop.Held,
            Team = workshop.Team.Condition,
            NeedsDownload = workshop.NeedsDownload,
            NewestOnDisk = workshop.Files.Checkpoints is [var newest, ..] ? newest : 0,
        };
        var isTeamLeaving = state.Team == TeamCondition.Shrinking && job != LearnerJob.FormTeam;
        workshop.Stop.IsInterrupting =
            state.IsStopping || isTeamLeaving || state.Orders?.Rollback?.Branch > events.Branch;
        if (job == LearnerJob.None && !workshop.Stop.Answered.IsCompleted)
            Start(job = planner.Next(state, events));
        if (job == LearnerJob.None && isClosing)
            workshop.Stop.Answer();
        peers.Run.Tell(CurrentStatus());
    }

    private void Finish(LearnerState latest)
    {
        job = LearnerJob.None;
        Proceed(latest);
    }

    private void Start(LearnerJob due)
    {
        var files = workshop.Files;
        var best = state.Orders?.BestStep;
        switch (due)
        {
            case LearnerJob.JournalStart:
                Record(new LearnerStarted { Learner = workshop.Id });
                break;
            case LearnerJob.JournalRollback:
                Record(state.Orders!.Rollback);
                break;
            case LearnerJob.JournalUpdate:
                ConfirmEpisodesAsync(state.Held!.Step!, state.Incoming?.Usable()).PipeTo(Self);
                break;
            case LearnerJob.JournalOtherBits:
                Record(new WeightsRecomputed { Step = state.Held!.Version, WeightsSha256 = state.Held.Sha256 });
                break;
            case LearnerJob.CheckAgainstJournal:
                workshop.CheckAgainstAsync(History, events.Branch, events.Writer.Serial).PipeTo(Self);
                break;
            case LearnerJob.FormTeam:
                FormTeam();
                break;
            case LearnerJob.Load:
                workshop.LoadAsync(History, text => log.Warning("{0}", text)).PipeTo(Self);
                break;
            case LearnerJob.Recompute:
                log.Info("Recomputing step {0} of {1}", state.Held!.Version + 1, events.Steps.Count);
                workshop.RecomputeAsync(History).PipeTo(Self);
                break;
            case LearnerJob.Publish:
                workshop.PublishAsync(LastSequenceNr).PipeTo(Self);
                break;
            case LearnerJob.SaveCheckpoint:
                workshop.InTurn(() => files.StageCheckpoint(best)).PipeTo(Self);
                break;
            case LearnerJob.RemoveAbandonedCheckpoints:
                workshop.InTurn(files.StageRemovalOfLaterCheckpoints).PipeTo(Self);
                break;
            case LearnerJob.Export:
                workshop.InTurn(files.StageModel).PipeTo(Self);
                break;
            case LearnerJob.AccumulateGradient:
                state.Incoming!.Accumulated = state.Incoming.Groups.WholeInOrder;
                workshop.AccumulateAsync(state.Incoming.Plan, state.Incoming.Usable()).PipeTo(Self);
                break;
            case LearnerJob.Update:
                workshop.UpdateAsync(state.Incoming!.Plan, state.Incoming.Usable(), events.Writer.Serial).PipeTo(Self);
                break;
        }
    }

    /// <summary>A new run waits for all its nodes. One that has taken a step goes on with fewer if it must.</summary>
    private void FormTeam()
    {
        state = state with { IsLoaded = false, Published = null };
        workshop.Stop.IsInterrupting = false;
        if (workshop.Team.Loss is { } loss)
            Warn($"The learner has lost a rank, and goes on from its last checkpoint and the journal. {loss.Message}");
        workshop.FormTeamAsync(needsAll: events.Steps.Count == 0, Warn).PipeTo(Self);
    }

    /// <summary>
    /// An update takes minutes, in which a shared database may have lost the episodes that it was made of.
    /// </summary>
    /// <param name="groups">Null for an update from before this actor started, which has been checked already.</param>
    private async Task<JobResult> ConfirmEpisodesAsync(StepApplied step, List<ScoredTrajectory[]>? groups)
    {
        if (
            groups is null
            || !journal.Location.IsShared
            || await journal.HoldsAsync(step, groups).ConfigureAwait(false)
        )
            return new JobResult.Confirmed(step);
        await workshop.ForgetAsync().ConfigureAwait(false);
        throw new ServiceBrokenException(DatabaseErrors.WentBack);
    }

    private void Complete(JobResult result)
    {
        switch (result)
        {
            case JobResult.Confirmed(var step):
                Record(step);
                return;
            case JobResult.Staged(var change):
                Record(change);
                return;
            case JobResult.TeamFormed:
                log.Info("{0}", workshop.Team.News);
                break;
            case JobResult.Published(var policy):
                if (state is { Published: null, Held.Checkpointed: var checkpoint })
                    log.Info("Learning from version {0}, recovered from checkpoint {1}", policy.Version, checkpoint);
                SendDemand();
                break;
        }
        Finish(state.After(result));
    }

    private void Record(IMessage journaled) => Persist(journaled, Follow);

    private void Follow(IMessage written)
    {
        events.Apply(written, LastSequenceNr);
        switch (written)
        {
            case Saved change:
                workshop.InTurn(() => workshop.Files.Commit(change)).PipeTo(Self);
                return;
            case StepApplied:
                log.Info("Journaled version {0}", events.Steps.Count);
                break;
            case WeightsRecomputed other:
                Warn(
                    $"Recomputing up to step {other.Step} gave other bits, as is normal on a GPU. "
                        + "The journal says so, and the run goes on from them."
                );
                break;
        }
        Finish(state.After(written));
    }

    private void Fail(Exception cause)
    {
        // Once a rank is lost, any job fails, in whatever way. The planner then asks for a new team.
        if (workshop.Team.Loss is not null && cause is not (JournalUnavailableException or WriterReplacedException))
        {
            Finish(state);
            return;
        }
        log.Error(cause, "The learner failed");
        // The supervisor starts this actor again, from what the journal holds.
        if (cause is JournalUnavailableException or WriterReplacedException)
            Context.Stop(Self);
        else
            FailRun(cause is ServiceBrokenException ? cause.Message : $"The learner failed: {cause.Message}", cause);
    }

    /// <summary>A learner whose process is shutting down only warns, since a standby may still succeed.</summary>
    private void FailRun(string cause, Exception failure)
    {
        if (workshop.Stop.IsClosing)
        {
            Warn(cause);
            workshop.Stop.Answer();
        }
        else
        {
            peers.Run.Tell(
                new RunFailed
                {
                    Cause = cause,
                    SpoilsEpisodes = failure is ServiceBrokenException { SpoilsEpisodes: true },
                }
            );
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
            Sequence = events.Sequence,
            Fingerprint = events.Last is { } last ? JournalDamage.FingerprintOf(last) : ByteString.Empty,
            Ranks = workshop.Team.Ranks,
            Team = workshop.Team.News,
            WeightsSha256 = events.WeightsSha256,
            Applied =
            {
                unreported.Select(step => new StepCompleted { Step = step.Plan.Step, Metrics = { step.Metrics } }),
            },
            Checkpointed = state.Held?.Checkpointed ?? 0,
            Checkpoints = { workshop.Files.Checkpoints.Where(step => step <= steps) },
            Busy = job != LearnerJob.None,
            Stopped = state.IsStopping && job == LearnerJob.None,
            Recovery = job == LearnerJob.Recompute ? $"recomputing step {recomputing} of {steps}" : "",
        };
        if (state.Exported is { } version)
            status.Exported = version;
        return status;
    }

    private sealed record Tick;
}
