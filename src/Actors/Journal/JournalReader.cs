using System.Runtime.Serialization;
using Akka.Actor;
using Akka.Persistence.Query;
using Akka.Persistence.Sql.Query;
using Akka.Streams;
using Akka.Streams.Dsl;
using Google.Protobuf;
using Strata.Actors.Learning;
using Strata.Actors.Prompts;
using Strata.Actors.Replaying;
using Strata.Actors.Runs;
using Strata.Actors.Wire;

namespace Strata.Actors.Journal;

/// <summary>Reads one run's journal through Akka.Persistence.Query.</summary>
public sealed class JournalReader(ActorSystem system, string run)
{
    private readonly Lazy<SqlReadJournal> journal = new(() => PersistenceQuery.Get(system).ReadJournalFor<SqlReadJournal>(SqlReadJournal.Identifier));
    private readonly LearnerEvents learner = new();
    private long learnerEventsRead;

    /// <returns>Null if that prompt was never started.</returns>
    public async Task<PromptState?> PromptAsync(int step, int slot, int branch = 0, bool evaluation = false)
    {
        var events = await EventsAsync(PersistenceIds.Prompt(new PromptId { Run = run, Step = step, Slot = slot, Branch = branch, Evaluation = evaluation }));
        return events is [PromptStarted started, ..]
            ? events.OfType<RolloutsProgressed>().Aggregate(PromptState.From(started), (state, progress) => state.After(progress))
            : null;
    }

    public async Task<RunState> RunAsync() => (await EventsAsync(PersistenceIds.Run(run))).Aggregate(RunState.Empty, (state, journaled) => state.After(journaled));

    /// <summary>The steps that stand. Asked again, it reads only what is new.</summary>
    public async Task<List<StepApplied>> StepsAsync()
    {
        var known = Interlocked.Read(ref learnerEventsRead);
        var events = await EventsAsync(PersistenceIds.Learner(run), after: known);
        lock (learner)
        {
            foreach (var journaled in events.Skip((int)(learnerEventsRead - known)))
            {
                learner.Apply(journaled);
                learnerEventsRead++;
            }
            return [.. learner.Steps];
        }
    }

    /// <summary>What a step was trained on, group by group.</summary>
    public async Task<List<TrainedEpisode[]>> GroupsAsync(StepApplied step)
    {
        var groups = new List<TrainedEpisode[]>();
        for (var slot = 0; slot < step.Groups.Count; slot++)
            groups.Add(await GroupAsync(step, slot));
        return groups;
    }

    public async Task<TrainedEpisode[]> GroupAsync(StepApplied step, int slot)
    {
        var (trained, id) = (step.Groups[slot], new PromptId { Run = run, Step = step.Plan.Step, Slot = slot, Branch = step.Plan.Branch });
        var prompt = await PromptAsync(id.Step, slot, id.Branch);
        if (prompt is null || trained.Samples.Any(sample => prompt.Episodes[sample].Result is null))
            throw new InvalidDataException($"The journal lacks episodes of step {id.Step}, prompt {slot}. Restore it from a backup.");
        return [.. trained.Samples.Zip(trained.Advantages, (sample, advantage) =>
            new TrainedEpisode(prompt.Episodes[sample], new() { Plan = step.Plan, Trajectory = prompt.TrajectoryOf(id, sample), Advantage = advantage }))];
    }

    private async Task<IReadOnlyList<object>> EventsAsync(string persistenceId, long after = 0)
    {
        try
        {
            return await journal.Value.CurrentEventsByPersistenceId(persistenceId, after + 1, long.MaxValue)
                .Select(envelope => envelope.Event).RunWith(Sink.Seq<object>(), system.Materializer());
        }
        catch (Exception error) when (error.GetBaseException() is InvalidProtocolBufferException or SerializationException)
        {
            throw new InvalidDataException($"The journal's events of {persistenceId} are damaged: {error.GetBaseException().Message} Restore it.", error);
        }
        catch (Exception error)
        {
            throw new JournalUnavailableException(error);
        }
    }
}

/// <summary>The journal could not be read just now.</summary>
public sealed class JournalUnavailableException(Exception cause) : IOException($"Cannot read the journal: {cause.GetBaseException().Message}", cause);
