using Akka.Actor;
using Akka.Event;
using Strata.Actors.Wire;
using Strata.Model.Collectives;

namespace Strata.Actors.Ranks;

/// <summary>
/// On each learner node of a run that has several: carries out the active learner's orders, tells the other nodes how
/// this one stands, and gives up the team as soon as any of its nodes has gone or has given it up.
/// </summary>
internal sealed class LearnerNodeActor : ReceiveActor, IWithTimers
{
    public const string Name = "learner-node";
    private readonly ILoggingAdapter log = Context.GetLogger();
    private readonly LearnerNode node;
    private Job? job;

    public LearnerNodeActor(LearnerNode node)
    {
        this.node = node;
        Receive<LearnerNodeStatus>(status =>
        {
            node.Members.Hear(status);
            WatchTeam();
        });
        Receive<RankOrder>(Take);
        Receive<Finished>(finished => finished.Job.Asker.Tell(finished.Job.Report = finished.Report));
        // A failed order gets no reply. This node's status carries the cause, and the active learner acts on that.
        Receive<Status.Failure>(_ => SendStatus());
        Receive<Tick>(_ =>
        {
            WatchTeam();
            SendStatus();
        });
    }

    public ITimerScheduler Timers { get; set; } = null!;

    private RankTeam? Current => node.Ranks.Current is { Nodes.Count: > 0 } shared ? shared : null;

    public static ActorSelection At(ActorSystem system, Address address) =>
        system.ActorSelection(new RootActorPath(address) / "user" / Name);

    protected override void PreStart() =>
        Timers.StartPeriodicTimer(nameof(Tick), new Tick(), TimeSpan.Zero, TimeSpan.FromSeconds(0.5));

    /// <summary>Without this actor system the team's nodes cannot reach each other.</summary>
    protected override void PostStop() => Current?.Dispose();

    private void Take(RankOrder order)
    {
        if (job is null || (job.Order.Team, job.Order.Number) != (order.Team, order.Number))
        {
            if (!TryAccept(order))
                return;
        }
        job!.Asker = Sender;
        job.IsInterrupted = order.Interrupt;
        if (job.Report is not null)
            Sender.Tell(job.Report);
    }

    private bool TryAccept(RankOrder order)
    {
        var isInvitation = order.Join is not null && order.Team != Current?.Id;
        if (isInvitation && order.Join!.Nodes.All(node.Members.HasMember))
        {
            log.Info("Joining the ranks of {0}", LearnerMembers.Shown(order.Join.Nodes[0]));
            node.Join(order.Team, order.Join);
        }
        var isStale = job?.Order.Team == order.Team && order.Number < job.Order.Number;
        if (Current is not { } ranks || ranks.Id != order.Team || isStale)
            return false;

        var started = job = new Job(order);
        ranks
            .CarryOutHereAsync(order, miniBatches: null, () => started.IsInterrupted)
            .PipeTo(Self, success: report => new Finished(started, report));
        return true;
    }

    private void WatchTeam()
    {
        if (Current is not { } ranks)
            return;
        var troubles = ranks.Nodes.Select(other => TroubleOf(other, ranks)).OfType<Exception>();
        if (ranks.Cause is null && troubles.FirstOrDefault() is { } trouble)
            ranks.Abandon(trouble);
        // After a failure of its own, this node keeps its sockets open. If it closed them, the others would report a
        // broken connection before they heard the real cause.
        if (ranks.Cause is RankLostException)
            ranks.Dispose();
    }

    /// <returns>Null while that node takes part.</returns>
    private Exception? TroubleOf(string other, RankTeam ranks)
    {
        if (!node.Members.HasMember(other))
            return new RankLostException($"The learner node at {LearnerMembers.Shown(other)} has gone.");
        if (node.Members.StatusOf(other) is not { } status || status.AbandonedTeam != ranks.Id)
            return null;
        var cause = $"On {LearnerMembers.Shown(other)}: {status.Cause}";
        var leads = ranks.Nodes[0] == node.Members.Self;
        return status.IsFatal && leads ? new InvalidOperationException(cause) : new RankLostException(cause);
    }

    private void SendStatus()
    {
        var status = node.Status();
        foreach (var member in node.Members.Learners)
            At(Context.System, member.Address).Tell(status);
    }

    private sealed class Job(RankOrder order)
    {
        private volatile bool isInterrupted;

        public RankOrder Order => order;

        public IActorRef Asker { get; set; } = ActorRefs.Nobody;

        public RankReport? Report { get; set; }

        public bool IsInterrupted
        {
            get => isInterrupted;
            set => isInterrupted = value;
        }
    }

    private sealed record Finished(Job Job, RankReport Report);

    private sealed record Tick;
}
