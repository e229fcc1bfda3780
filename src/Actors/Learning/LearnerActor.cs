using Akka.Actor;
using Akka.Event;
using Akka.Persistence;
using Google.Protobuf;
using Strata.Actors.Journal;
using Strata.Actors.Nodes;
using Strata.Actors.Replaying;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;

namespace Strata.Actors.Learning;

/// <summary>
/// Takes a step's groups, updates the weights, journals the step, and only then publishes it. The journal accepts one event
/// for each sequence number, so of two learners only one can publish a version.
/// </summary>
internal sealed class LearnerActor : JournaledActor, IDisposable
{
    private readonly ILoggingAdapter log = Context.GetLogger();
    private readonly CancellationTokenSource stopped = new();
    private readonly LearnerEvents history = new();
    private readonly Workshop workshop;
    private readonly Peers peers;
    private readonly JournalReader journal;
    private LearnerOrders? orders;
    private Incoming? incoming;
    private PolicyRef? published;
    private int checkpointed;
    private int? exported;
    private bool busy;

    public LearnerActor(string run, Workshop workshop, Peers peers)
    {
        (PersistenceId, this.workshop, this.peers, journal) = (PersistenceIds.Learner(run), workshop, peers, new JournalReader(Context.System, run));
        Recover<IMessage>(history.Apply);
        Recover<RecoveryCompleted>(_ => RecoverWeights());

        Command<LearnerOrders>(latest => Noted(() => orders = latest));
        Command<AskDemand>(_ => SendDemand());
        Command<ScoredTrajectory>(Take);
        Command<WorkDone>(done =>
        {
            busy = false;
            done.Then();
        });
        Command<Status.Failure>(failure =>
        {
            log.Error(failure.Cause, "The learner failed");
            Fail(failure.Cause is JournalUnavailableException ? null : $"The learner failed: {failure.Cause.Message}");
        });
    }

    public override string PersistenceId { get; }

    public void Dispose() => stopped.Cancel();

    private static List<ScoredTrajectory[]> Usable(Incoming step) =>
        step.Groups.ToList().ConvertAll(group => Array.FindAll(group, scored => scored.Trajectory.Result is not null));

    private void RecoverWeights() => Work(workshop.RecoverAsync(new RunHistory(journal, [.. history.Steps]), text => log.Warning("{0}", text), stopped.Token), start =>
    {
        log.Info("Learning from version {0}, recovered from checkpoint {1}", history.Steps.Count, start);
        checkpointed = start;
        Publish();
    });

    /// <summary>A step is scored under one plan. Groups under another, as after a restart of the coordinator, start it afresh.</summary>
    private void Take(ScoredTrajectory scored)
    {
        if ((scored.Plan.Step, scored.Plan.Branch) != (history.Steps.Count + 1, history.Branch) || incoming?.Groups.IsFull == true)
            return;
        if (!scored.Plan.Equals(incoming?.Plan))
            incoming = new Incoming(scored.Plan);
        if (!incoming!.Groups.Add(scored.Trajectory.Id.Slot, scored.Trajectory.Sample, scored))
            return;
        SendDemand();
        if (!busy)
            Proceed();
    }

    /// <summary>Starts whatever is due, if nothing is under way, and tells the run how things stand.</summary>
    private void Proceed()
    {
        if (!busy && published is { Version: var version } && orders is not null)
        {
            if (orders.Rollback is { } rollback && rollback.Branch > history.Branch)
                RollBack(rollback);
            else if (version > checkpointed && (version % workshop.Saving.Every == 0 || (checkpointed < orders.Checkpoint && orders.Checkpoint <= version)))
                Work(workshop.CheckpointAsync(orders.BestStep), step => Noted(() => checkpointed = step));
            else if (orders.HasExport && orders.Export == version && exported != version)
                Work(workshop.ExportAsync(), step => Noted(() => exported = step));
            else if (incoming is { Groups.IsFull: true })
                Update(incoming);
            else if (incoming is { } begun && begun.Groups.WholeInOrder > begun.Anticipated)
                Work(workshop.AnticipateAsync(begun.Plan, Usable(begun)), groups => Noted(() => begun.Anticipated = groups));
        }
        SendStatus();
    }

    private void Update(Incoming step)
    {
        var failures = step.Groups.ToList().SelectMany(group => group).Select(scored => scored.Trajectory.Failure).Where(failure => failure.Length > 0).ToList();
        if (2 * failures.Count > step.Plan.Prompts * step.Plan.Samples)
            Fail($"{failures.Count} of the episodes of step {step.Plan.Step} failed. The first: {failures[0]}");
        else
            Work(workshop.ApplyAsync(step.Plan, Usable(step)), applied => Record(applied, Publish));
    }

    private void RollBack(RolledBack rollback)
    {
        (published, exported) = (null, null);
        Work(workshop.DiscardAfterAsync(rollback.Step), _ => Record(rollback, RecoverWeights));
    }

    private void Record(IMessage journaled, Action then) => Persist(journaled, written =>
    {
        history.Apply(written);
        log.Info("Journaled version {0}", history.Steps.Count);
        incoming = null;
        then();
    });

    private void Publish() => Work(workshop.PublishAsync(LastSequenceNr), policy =>
    {
        SendDemand();
        Noted(() => published = policy);
    });

    private void Noted(Action note)
    {
        note();
        Proceed();
    }

    /// <param name="cause">Null if starting again may help.</param>
    private void Fail(string? cause)
    {
        if (cause is not null)
            peers.Run.Tell(new RunFailed { Cause = cause });
        Context.Stop(Self);
    }

    private void SendDemand() => peers.Stratifier.Tell(new Demand { Step = history.Steps.Count + 1, Slot = incoming?.Groups.WholeInOrder ?? 0, Branch = history.Branch });

    private void SendStatus()
    {
        var status = new LearnerStatus { Policy = published, Branch = history.Branch, Checkpointed = checkpointed, Checkpoints = { workshop.Checkpoints }, Busy = busy };
        status.Applied.AddRange(history.Steps.Take(published?.Version ?? 0).Skip(orders?.CompletedStep ?? int.MaxValue).Take(8)
            .Select(step => new StepCompleted { Step = step.Plan.Step, Metrics = { step.Metrics } }));
        if (exported is { } version)
            status.Exported = version;
        peers.Run.Tell(status);
    }

    /// <summary>Runs <paramref name="then"/> in this actor once the job has finished off it.</summary>
    private void Work<T>(Task<T> job, Action<T> then)
    {
        busy = true;
        job.PipeTo(Self, success: result => new WorkDone(() => then(result)));
    }

    private sealed record WorkDone(Action Then);

    /// <summary>The next step, as far as it has arrived.</summary>
    private sealed class Incoming(StepPlan plan)
    {
        public StepPlan Plan => plan;

        public GroupBuffer<ScoredTrajectory> Groups { get; } = new(plan.Prompts, plan.Samples);

        /// <summary>How many groups the gradient already holds.</summary>
        public int Anticipated { get; set; }
    }
}
