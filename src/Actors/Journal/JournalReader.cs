using Akka.Actor;
using Akka.Persistence.Query;
using Akka.Persistence.Sql.Query;
using Akka.Streams;
using Akka.Streams.Dsl;
using Strata.Actors.Prompts;
using Strata.Actors.Wire;

namespace Strata.Actors.Journal;

/// <summary>Reads one run's journal through Akka.Persistence.Query.</summary>
public sealed class JournalReader(ActorSystem system, string run)
{
    private readonly Lazy<SqlReadJournal> journal = new(() => PersistenceQuery.Get(system).ReadJournalFor<SqlReadJournal>(SqlReadJournal.Identifier));

    /// <returns>Null if that prompt was never started.</returns>
    public async Task<PromptState?> PromptAsync(int step, int slot, bool evaluation = false)
    {
        var id = new PromptId { Run = run, Step = step, Slot = slot, Evaluation = evaluation };
        var events = await EventsAsync(PersistenceIds.Prompt(id));
        return events is [PromptStarted started, ..]
            ? events.OfType<RolloutProgressed>().Aggregate(PromptState.From(started), (state, progress) => state.After(progress))
            : null;
    }

    /// <summary>What a step was trained on, group by group.</summary>
    public async Task<List<ScoredTrajectory[]>> GroupsAsync(StepApplied step)
    {
        var groups = new List<ScoredTrajectory[]>();
        foreach (var (slot, trained) in step.Groups.Index())
        {
            var id = new PromptId { Run = run, Step = step.Plan.Step, Slot = slot };
            var prompt = await PromptAsync(id.Step, slot);
            if (prompt is null || trained.Samples.Any(sample => prompt.Episodes[sample].Result is null))
                throw new InvalidDataException($"The journal lacks episodes of step {id.Step}, prompt {slot}. Restore it from a backup.");
            groups.Add([.. trained.Samples.Zip(trained.Advantages, (sample, advantage) =>
                new ScoredTrajectory { Plan = step.Plan, Trajectory = prompt.TrajectoryOf(id, sample), Advantage = advantage })]);
        }
        return groups;
    }

    private async Task<IReadOnlyList<object>> EventsAsync(string persistenceId) =>
        await journal.Value.CurrentEventsByPersistenceId(persistenceId, 0, long.MaxValue)
            .Select(envelope => envelope.Event).RunWith(Sink.Seq<object>(), system.Materializer());
}
