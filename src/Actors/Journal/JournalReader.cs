using Akka.Actor;
using Akka.Event;
using Strata.Actors.Plumbing;
using Strata.Actors.Prompts;
using Strata.Actors.Replaying;
using Strata.Actors.Rollouts;
using Strata.Actors.Runs;
using Strata.Actors.Wire;

namespace Strata.Actors.Journal;

/// <summary>Reads one run's journal, through the same folds as the actors that recover from it.</summary>
public sealed class JournalReader
{
    private const int Attempts = 3;
    private readonly Lazy<JournalLocation> location;
    private readonly string run;
    private readonly Action<string> warn;
    private readonly LearnerEvents learner = new();
    private readonly HashSet<string> streamsWarnedOf = [];

    /// <param name="system">One that was configured through <see cref="JournalLocation.ToConfig"/>.</param>
    public JournalReader(ActorSystem system, string run)
    {
        location = new(() => JournalLocation.Of(system.Settings.Config));
        this.run = run;
        warn = text => Logging.GetLogger(system, typeof(JournalReader)).Warning("{0}", text);
    }

    internal JournalReader(JournalLocation location, string run, Action<string> warn)
    {
        this.location = new(location);
        this.run = run;
        this.warn = warn;
    }

    internal JournalLocation Location => location.Value;

    /// <summary>The first gap that reading has come upon, as a sentence with no end; null if none.</summary>
    internal string? Gap { get; private set; }

    /// <returns>Null if that prompt was never started.</returns>
    public async Task<PromptState?> PromptAsync(int step, int slot, int branch = 0, bool evaluation = false)
    {
        var id = new PromptId
        {
            Run = run,
            Step = step,
            Slot = slot,
            Branch = branch,
            Evaluation = evaluation,
        };
        var stream = PersistenceIds.Prompt(id);
        var events = new PromptEvents();
        foreach (var stored in await EventsAsync(stream))
            events.Apply(stored.Event, stored.Writer);
        WarnOfRepeats(stream, events.RepeatedSegments, "segments");
        return events.State;
    }

    public async Task<RunState> RunAsync()
    {
        var stream = PersistenceIds.Run(run);
        var state = RunState.Of((await EventsAsync(stream)).Select(stored => stored.Event));
        WarnOfRepeats(stream, state.RepeatedSteps, "steps");
        return state;
    }

    /// <summary>The steps that the learner has applied. Asked again, it reads only what is new.</summary>
    public async Task<List<StepApplied>> StepsAsync() => [.. (await HistoryAsync(rollback: null)).Steps];

    /// <summary>What a step was trained on, group by group.</summary>
    public async Task<List<TrainedEpisode[]>> GroupsAsync(StepApplied step)
    {
        var groups = new List<TrainedEpisode[]>();
        for (var slot = 0; slot < step.Groups.Count; slot++)
            groups.Add(await GroupAsync(step, slot));
        return groups;
    }

    /// <param name="slot">The group's place in its step.</param>
    public async Task<TrainedEpisode[]> GroupAsync(StepApplied step, int slot)
    {
        var id = step.PromptAt(slot, run);
        return GroupOf(step, slot, await PromptAsync(id.Step, id.Slot, id.Branch));
    }

    /// <summary>As <see cref="GroupAsync"/>, for a caller that has read the group's prompt.</summary>
    internal TrainedEpisode[] GroupOf(StepApplied step, int slot, PromptState? prompt)
    {
        var (trained, id) = (step.Groups[slot], step.PromptAt(slot, run));
        if (prompt is null || trained.Samples.Any(sample => prompt.Episodes[sample].Result is null))
        {
            throw new InvalidDataException(
                $"The journal lacks episodes of step {id.Step}, prompt {slot}. Restore it from a backup."
            );
        }
        TrainedEpisode EpisodeOf(int sample, int index)
        {
            var trajectory = prompt.TrajectoryOf(id, sample);
            trajectory.Credit = trained.Credits.ElementAtOrDefault(index);
            var scored = new ScoredTrajectory
            {
                Plan = step.Plan,
                Trajectory = trajectory,
                Advantage = trained.Advantages[index],
                Place = slot,
            };
            return new TrainedEpisode(prompt.Episodes[sample], scored);
        }
        return [.. trained.Samples.Select(EpisodeOf)];
    }

    /// <summary>The rows of the questions that an evaluation asked, in order. One of a sample has only some.</summary>
    internal async Task<List<int>> RowsOfAsync(Evaluated evaluation)
    {
        var start = PersistenceIds.PromptsOf(IdOf(evaluation));
        var streams = await Task.Run(() => location.Value.Table.StreamsBeginningWith(start));
        return [.. streams.Select(PersistenceIds.SlotOf).Order()];
    }

    /// <summary>The episodes that ended, each with its question's row.</summary>
    internal async IAsyncEnumerable<(Episode Episode, Trajectory Trajectory)> EpisodesOfAsync(Evaluated evaluation)
    {
        var id = IdOf(evaluation);
        foreach (var slot in await RowsOfAsync(evaluation))
        {
            if (
                await PromptAsync(id.Step, slot, id.Branch, evaluation: true) is
                { Episodes: [{ Result: not null } episode] } prompt
            )
                yield return (episode, prompt.TrajectoryOf(new PromptId(id) { Slot = slot }, sample: 0));
        }
    }

    /// <summary>Whether it has these very episodes, as it may not after a failover to a replica.</summary>
    internal async Task<bool> HoldsAsync(StepApplied step, IEnumerable<ScoredTrajectory[]> groups)
    {
        static bool AreSame(TrainedEpisode stored, ScoredTrajectory used) =>
            stored.Scored.Trajectory.Segments.Equals(used.Trajectory.Segments)
            && stored.Scored.Trajectory.Result.Equals(used.Trajectory.Result);
        try
        {
            foreach (var (slot, group) in groups.Index())
            {
                if (!(await GroupAsync(step, slot)).Zip(group, AreSame).All(isSame => isSame))
                    return false;
            }
            return true;
        }
        catch (InvalidDataException)
        {
            return false;
        }
    }

    /// <param name="rollback">The run's latest, which counts even if the learner has not yet heard of it.</param>
    internal async Task<RunHistory> HistoryAsync(RolledBack? rollback)
    {
        var stream = PersistenceIds.Learner(run);
        var events = await EventsAsync(stream, after: learner.Sequence);
        lock (learner)
        {
            foreach (var stored in events.Where(stored => stored.Sequence > learner.Sequence))
                learner.Apply(stored.Event, stored.Sequence);
            WarnOfRepeats(stream, learner.RepeatedSteps, "steps");
            var history = learner.ToHistory(this);
            return rollback?.Branch > learner.Branch ? history.UpTo(rollback.Step) : history;
        }
    }

    private PromptId IdOf(Evaluated evaluation) =>
        new()
        {
            Run = run,
            Step = evaluation.Step,
            Branch = evaluation.Branch,
            Evaluation = true,
        };

    private void WarnOfRepeats(string stream, int count, string things)
    {
        lock (streamsWarnedOf)
        {
            if (count > 0 && streamsWarnedOf.Add(stream))
                warn(Repeats.Warning(stream, count, things));
        }
    }

    /// <summary>
    /// An earlier Strata could write past events that the database had lost. Nothing after them can be trusted.
    /// </summary>
    private List<StoredEvent> UpToAnyGap(List<StoredEvent> events, long after)
    {
        var sound = events.TakeWhile((stored, index) => stored.Sequence == after + index + 1).ToList();
        if (sound.Count == events.Count)
            return sound;
        var (stream, missing) = (events[0].Stream, after + sound.Count + 1);
        lock (streamsWarnedOf)
        {
            Gap ??= $"The journal's stream {stream} lacks event {missing}";
            if (streamsWarnedOf.Add($"gap in {stream}"))
                warn($"The journal's stream {stream} lacks event {missing}, so it is read only up to there.");
        }
        return sound;
    }

    /// <summary>After a restart of the server, a pooled connection fails once before it is replaced.</summary>
    private async Task<List<StoredEvent>> EventsAsync(string stream, long after = 0)
    {
        for (var attempt = 1; ; attempt++)
        {
            try
            {
                return UpToAnyGap(await Task.Run(() => location.Value.Table.Read(stream, after, pooled: true)), after);
            }
            catch (Exception error) when (DatabaseErrors.IsFromDatabase(error))
            {
                if (attempt == Attempts)
                    throw new JournalUnavailableException(error);
                await Task.Delay(TimeSpan.FromMilliseconds(200 * attempt));
            }
        }
    }
}

/// <summary>The journal could not be read just now.</summary>
public sealed class JournalUnavailableException(Exception cause)
    : IOException($"Cannot read the journal: {DatabaseErrors.Describe(cause)}", cause);
