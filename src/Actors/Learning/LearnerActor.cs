using Akka.Actor;
using Akka.Event;
using Akka.Persistence;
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
    private readonly Workshop workshop;
    private readonly Peers peers;
    private readonly List<StepApplied> steps = [];
    private LearnerOrders? orders;
    private GroupBuffer<ScoredTrajectory>? incoming;
    private PolicyRef? published;
    private int anticipated;
    private int checkpointed;
    private int? exported;
    private bool busy;

    public LearnerActor(string run, Workshop workshop, Peers peers)
    {
        (PersistenceId, this.workshop, this.peers) = (PersistenceIds.Learner(run), workshop, peers);
        Recover<StepApplied>(steps.Add);
        var journal = new JournalReader(Context.System, run);
        Recover<RecoveryCompleted>(_ => Work(workshop.RecoverAsync(new RunHistory(journal, [.. steps]), text => log.Warning("{0}", text), stopped.Token), start =>
        {
            log.Info("Learning from version {0}, recovered from checkpoint {1}", steps.Count, start);
            checkpointed = start;
            Publish();
        }));

        Command<LearnerOrders>(latest =>
        {
            orders = latest;
            Proceed();
        });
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
            if (failure.Cause is not JournalUnavailableException)
                peers.Run.Tell(new RunFailed { Cause = $"The learner failed: {failure.Cause.Message}" });
            Context.Stop(Self);
        });
    }

    public override string PersistenceId { get; }

    public void Dispose() => stopped.Cancel();

    private static List<ScoredTrajectory[]> Usable(List<ScoredTrajectory[]> groups) =>
        groups.ConvertAll(group => Array.FindAll(group, scored => scored.Trajectory.Result is not null));

    private void Take(ScoredTrajectory scored)
    {
        if (scored.Plan.Step != steps.Count + 1)
            return;
        incoming ??= new GroupBuffer<ScoredTrajectory>(scored.Plan.Prompts, scored.Plan.Samples);
        if (!incoming.Add(scored.Trajectory.Id.Slot, scored.Trajectory.Sample, scored))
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
            if (version > checkpointed && (version % workshop.Saving.Every == 0 || (orders.HasCheckpoint && orders.Checkpoint == version)))
                Work(workshop.CheckpointAsync(orders.BestStep), step => Noted(() => checkpointed = step));
            else if (orders.HasExport && orders.Export == version && exported != version)
                Work(workshop.ExportAsync(), step => Noted(() => exported = step));
            else if (incoming is { IsFull: true })
                Update(incoming.ToList());
            else if (incoming?.WholeInOrder > anticipated)
                Work(workshop.AnticipateAsync(incoming[0][0].Plan, Usable(incoming.ToList())), groups => Noted(() => anticipated = groups));
        }
        SendStatus();
    }

    private void Update(List<ScoredTrajectory[]> groups)
    {
        var plan = groups[0][0].Plan;
        var failures = groups.SelectMany(group => group).Select(scored => scored.Trajectory.Failure).Where(failure => failure.Length > 0).ToList();
        if (2 * failures.Count > plan.Prompts * plan.Samples)
        {
            peers.Run.Tell(new RunFailed { Cause = $"{failures.Count} of the episodes of step {plan.Step} failed. The first: {failures[0]}" });
            Context.Stop(Self);
            return;
        }

        Work(workshop.ApplyAsync(plan, Usable(groups)), applied => Persist(applied, written =>
        {
            steps.Add(written);
            (incoming, anticipated) = (null, 0);
            Publish();
        }));
    }

    private void Publish() => Work(workshop.PublishAsync(LastSequenceNr), policy =>
    {
        published = policy;
        SendDemand();
        Proceed();
    });

    private void Noted(Action note)
    {
        note();
        Proceed();
    }

    private void SendDemand() => peers.Stratifier.Tell(new Demand { Step = steps.Count + 1, Slot = incoming?.WholeInOrder ?? 0 });

    private void SendStatus()
    {
        var status = new LearnerStatus { Policy = published, Checkpointed = checkpointed, Busy = busy };
        status.Applied.AddRange(steps.Take(published?.Version ?? 0).Skip(orders?.CompletedStep ?? int.MaxValue).Take(8)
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
}
