using Akka.Actor;
using Strata.Actors.Plumbing;
using Strata.Actors.Wire;

namespace Strata.Actors.Stratifying;

/// <summary>
/// Collects each prompt's trajectories into a group, computes their advantages, and sends the learner the groups that
/// the step's <see cref="Draw"/> takes. The learner's <see cref="Demand"/> names the next one that it lacks, and at most 16 are
/// sent beyond that. Nothing is journaled here: after a restart the run sees which groups are missing, and has their
/// prompts report again.
/// </summary>
internal sealed class StratifierActor : ReceiveActor, IWithTimers
{
    private const int GroupsAhead = 16;

    /// <summary>A link is taken to carry this much in a tick, so what may still be on its way is not sent again.</summary>
    private const int BytesATick = 4 << 20;

    private readonly MessageParts parts = new();
    private readonly Scoring scoring;
    private readonly Singletons peers;
    private readonly Dictionary<int, Draw> steps = [];
    private Demand demand = new();
    private int sent;
    private int ticksSinceDemandMoved;

    public StratifierActor(Scoring scoring, Singletons peers)
    {
        this.scoring = scoring;
        this.peers = peers;
        Receive<CollectStep>(order => Open(order.Plan));
        Receive<Trajectory>(Collect);
        Receive<MessagePart>(part =>
        {
            if (parts.Add(part, Sender) is Trajectory trajectory)
                Collect(trajectory);
        });
        Receive<Demand>(Follow);
        Receive<Tick>(_ =>
        {
            // If the learner's demand has not moved for a whole tick, what was sent may be lost. Send it again.
            if (ticksSinceDemandMoved++ > BytesOnTheirWay() / BytesATick)
                (sent, ticksSinceDemandMoved) = (demand.Slot, 1);
            peers.Learner.Tell(new AskDemand());
        });
    }

    public ITimerScheduler Timers { get; set; } = null!;

    protected override void PreStart() => Timers.StartPeriodicTimer(nameof(Tick), new Tick(), TimeSpan.FromSeconds(1));

    private void Open(StepPlan plan)
    {
        if (steps.Values.Any(step => step.Plan.Branch != plan.Branch))
            steps.Clear();
        var open = steps.GetValueOrDefault(plan.Step)?.Plan;
        if ((open?.FirstSlot, open?.MaxDraws) != (plan.FirstSlot, plan.MaxDraws))
        {
            steps[plan.Step] = new Draw(plan, scoring);
            parts.Clear();
            peers.Learner.Tell(new AskDemand());
        }
        Report(steps[plan.Step], Sender, newest: null);
    }

    private void Collect(Trajectory trajectory)
    {
        if (
            !steps.TryGetValue(trajectory.Id.Step, out var step)
            || step.Plan.Branch != trajectory.Id.Branch
            || !step.Add(trajectory)
        )
            return;
        Report(step, peers.Run, trajectory.Id.Slot - step.Plan.FirstSlot);
        Feed();
    }

    /// <param name="newest">Null to list every group that it has.</param>
    private static void Report(Draw step, IActorRef run, int? newest) =>
        run.Tell(
            step.Failure is { } cause
                ? new RunFailed { Cause = cause }
                : new GroupsCollected
                {
                    Step = step.Plan.Step,
                    Branch = step.Plan.Branch,
                    FirstSlot = step.Plan.FirstSlot,
                    Wanted = step.Wanted,
                    Slots = { newest is { } slot ? [slot] : step.WholeSlots },
                    WholeList = newest is null,
                }
        );

    private void Follow(Demand latest)
    {
        sent =
            (latest.Step, latest.Branch) != (demand.Step, demand.Branch) || latest.Slot < demand.Slot
                ? latest.Slot
                : Math.Max(sent, latest.Slot);
        ticksSinceDemandMoved = latest.Equals(demand) ? ticksSinceDemandMoved : 0;
        demand = latest;
        foreach (
            var done in steps
                .Keys.Where(step => step < latest.Step - 1 && steps[step].Plan.Branch == latest.Branch)
                .ToList()
        )
            steps.Remove(done);
        Feed();
    }

    private void Feed()
    {
        for (
            ;
            sent < demand.Slot + GroupsAhead && steps.GetValueOrDefault(demand.Step)?.Scored(sent) is { } group;
            sent++
        )
        {
            // The time that the learner has spent waiting for this group says nothing about a loss.
            if (sent == demand.Slot)
                ticksSinceDemandMoved = Math.Min(ticksSinceDemandMoved, 1);
            Array.ForEach(group, trajectory => MessageParts.Send(peers.Learner, trajectory));
        }
    }

    private long BytesOnTheirWay() =>
        steps.TryGetValue(demand.Step, out var step)
            ? step
                .Taken.Take(demand.Slot..sent)
                .SelectMany(group => group)
                .Sum(trajectory => (long)trajectory.CalculateSize())
            : 0;

    private sealed record Tick;
}
