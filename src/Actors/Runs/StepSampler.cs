using Akka.Actor;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>
/// Starts each step's prompts, and starts them again until the stratifier has their groups. A prompt starts as soon as
/// weights that are new enough exist and there is room, so with staleness a step does not wait for the slowest episodes
/// of the one before. A step stays open until the learner has applied it, because a restarted stratifier has lost its groups.
/// </summary>
internal sealed class StepSampler(
    string run,
    CoordinatorSetup setup,
    IActorRef prompts,
    IActorRef stratifier,
    IActorRef self
)
{
    private readonly Schedule schedule = new(setup.Questions, setup.Settings);
    private readonly SortedDictionary<int, (StepPlan Plan, Round Round)> open = [];

    /// <summary>The newest step that has been begun and not yet applied; 0 if none.</summary>
    public int Newest => open.Keys.LastOrDefault();

    public string? Activity
    {
        get
        {
            if (open.Count == 0)
                return null;
            var round = open.Values.Select(step => step.Round).FirstOrDefault(round => !round.IsComplete);
            return round is null ? "updating" : $"sampling {round.Done}/{round.Slots}";
        }
    }

    public void Clear() => open.Clear();

    public void Note(GroupsCollected news)
    {
        if (
            !open.TryGetValue(news.Step, out var step)
            || (step.Plan.Branch, step.Plan.FirstSlot) != (news.Branch, news.FirstSlot)
        )
            return;
        foreach (var slot in step.Round.Resize(news.Wanted))
            prompts.Tell(new DropPrompt { Id = IdOf(step.Plan, slot) });
        if (news.WholeList)
            step.Round.Reconcile(news.Slots);
        else
            step.Round.MarkDone(news.Slots[0]);
    }

    /// <param name="repeat">Whether to ask again for what is overdue.</param>
    public void Advance(PolicyRef policy, RunPlanner planner, RunState state, TimeSpan now, bool repeat)
    {
        foreach (var applied in open.Keys.Where(step => step <= policy.Version).ToList())
            open.Remove(applied);
        foreach (var (plan, _) in open.Values.Where(_ => repeat))
            stratifier.Tell(new CollectStep { Plan = plan }, self);

        var last = planner.LastStepToSample(state, policy.Version);
        for (
            var next = Math.Max(Newest, policy.Version) + 1;
            next <= last && FirstSlotOf(next, state) is { } first;
            next++
        )
        {
            var plan = planner.PlanOf(state, next);
            plan.FirstSlot = first;
            open[next] = (plan, new Round(plan.Prompts, Math.Max(1, setup.Settings.EpisodesInFlight / plan.Samples)));
            stratifier.Tell(new CollectStep { Plan = plan }, self);
        }

        var underWay = 0;
        foreach (var (plan, round) in open.Values)
        {
            var due = round.TakeDue(now, repeat, underWay);
            underWay += round.UnderWay;
            foreach (var slot in due)
            {
                var id = IdOf(plan, slot);
                prompts.Tell(
                    new StartPrompt
                    {
                        Id = id,
                        Question = schedule.At(id.Step, id.Slot).ToRecord(),
                        Samples = plan.Samples,
                        Policy = policy,
                        Plan = plan,
                    }
                );
            }
        }
    }

    /// <summary>A step goes on in the stream where the one before it ended.</summary>
    /// <returns>Null while dynamic sampling is still drawing that one, and while it is applied but not yet logged.</returns>
    private int? FirstSlotOf(int step, RunState state)
    {
        if (setup.Settings.MaxDraws == 0)
            return 0;
        if (open.TryGetValue(step - 1, out var before))
            return before.Round.IsComplete ? before.Plan.FirstSlot + before.Round.Slots - before.Plan.Prompts : null;
        return state.Steps.Count == step - 1
            ? Schedule.PassedOver(state.Steps.Select(done => done.Metrics), setup.Settings.Prompts)
            : null;
    }

    /// <param name="slot">Counted from the step's first.</param>
    private PromptId IdOf(StepPlan plan, int slot) =>
        new()
        {
            Run = run,
            Step = plan.Step,
            Slot = plan.FirstSlot + slot,
            Branch = plan.Branch,
        };
}
