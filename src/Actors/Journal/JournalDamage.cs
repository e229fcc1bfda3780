using System.Data;
using System.Data.Common;
using System.Security.Cryptography;
using Google.Protobuf;
using Strata.Actors.Plumbing;
using Strata.Actors.Prompts;
using Strata.Actors.Runs;
using Strata.Actors.Wire;

namespace Strata.Actors.Journal;

/// <summary>
/// An event that rests on others which the database no longer has. That happens when the database goes back in time
/// under a live run, as after a failover to a replica: processes go on writing from what they remember.
/// </summary>
/// <remarks>
/// An event is written only after those that it rests on. So the events before the first such one, in the order of the
/// whole table, are a journal that a crash could have left.
/// </remarks>
/// <param name="Ordering">Its place in the table.</param>
/// <param name="What">As in "the journal has …".</param>
internal sealed record JournalDamage(long Ordering, string What)
{
    public static ByteString FingerprintOf(IMessage journaled) =>
        ByteString.CopyFrom(SHA256.HashData(journaled.ToByteArray()), offset: 0, count: 8);

    /// <summary>Whether there is none, and the journal still has the last event that a learner has spoken of.</summary>
    public static bool IsWhole(JournalLocation journal, string run, LearnerStatus? heard)
    {
        if (heard is { Sequence: > 0 })
        {
            var since = journal.Table.Read(PersistenceIds.Learner(run), after: heard.Sequence - 1, pooled: true);
            if (since is not [var same, ..] || FingerprintOf(same.Event) != heard.Fingerprint)
                return false;
        }
        return Find(journal, run, readsEpisodes: false) is null;
    }

    /// <param name="readsEpisodes">
    /// Also check the episodes of the steps since the last checkpoint, which takes longer.
    /// </param>
    /// <returns>The earliest; null if there is none.</returns>
    public static JournalDamage? Find(JournalLocation journal, string run, bool readsEpisodes)
    {
        using var connection = journal.Connect(pooled: true);
        // One snapshot, since the run may be going.
        connection.Execute(journal.IsShared ? "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY" : "BEGIN");
        try
        {
            return FindAll(connection, run, readsEpisodes).MinBy(damage => damage.Ordering);
        }
        finally
        {
            if (connection.State == ConnectionState.Open)
                connection.Execute("ROLLBACK");
        }
    }

    private static List<JournalDamage> FindAll(DbConnection connection, string run, bool readsEpisodes)
    {
        var ofRun = JournalTable.Read(connection, PersistenceIds.Run(run));
        var ofLearner = JournalTable.Read(connection, PersistenceIds.Learner(run));
        if (new[] { ofRun, ofLearner }.Select(FirstGapIn).OfType<JournalDamage>().ToList() is [_, ..] gaps)
            return gaps;

        var state = RunState.Of(ofRun.Select(stored => stored.Event));
        var learner = new LearnerEvents();
        ofLearner.ForEach(stored => learner.Apply(stored.Event, stored.Sequence));
        var steps =
            state.Branch > learner.Branch ? Math.Min(learner.Steps.Count, state.Rollback!.Step) : learner.Steps.Count;
        var lastStep = ofLearner.FindLast(stored => stored.Event is StepApplied)?.Ordering ?? 0;
        var sinceRollback = ofRun.Skip(ofRun.FindLastIndex(stored => stored.Event is RolledBack));
        return
        [
            .. ofLearner
                .Where(stored => (stored.Event as RolledBack)?.Branch > state.Branch)
                .Select(stored => new JournalDamage(stored.Ordering, "a rollback that was never ordered")),
            .. sinceRollback
                .Where(stored => StepReportedBy(stored.Event) > steps)
                .Select(stored => new JournalDamage(
                    stored.Ordering,
                    $"figures of step {steps + 1}, and no update for it"
                )),
            .. JournalTable
                .ReadSince(connection, run, lastStep)
                .Where(stored => IsAhead(stored, state.Branch, steps))
                .Select(stored => new JournalDamage(stored.Ordering, "episodes of weights that it does not have")),
            .. readsEpisodes ? StepsWithoutEpisodes(connection, run, ofLearner, [.. learner.Steps.Take(steps)]) : [],
        ];
    }

    private static JournalDamage? FirstGapIn(List<StoredEvent> stream) =>
        stream.Where((stored, index) => stored.Sequence != index + 1).FirstOrDefault() is { } after
            ? new JournalDamage(after.Ordering, $"a gap before event {after.Sequence} of {after.Stream}")
            : null;

    private static int StepReportedBy(object journaled) =>
        journaled switch
        {
            StepCompleted completed => completed.Step,
            Evaluated evaluated => evaluated.Step,
            RolledBack rollback => rollback.Step,
            _ => 0,
        };

    private static bool IsAhead(StoredEvent stored, int branch, int steps)
    {
        var turns = (stored.Event as RolloutsProgressed)?.Rollouts.SelectMany(progress => progress.Segments) ?? [];
        var own = PersistenceIds.BranchOfPrompt(stored.Stream);
        return own > branch || (own == branch && turns.Any(turn => turn.WeightsVersion > steps));
    }

    /// <summary>
    /// Earlier steps are not needed to resume, and <c>replay --verify</c> reports any that is unsound.
    /// </summary>
    private static IEnumerable<JournalDamage> StepsWithoutEpisodes(
        DbConnection connection,
        string run,
        List<StoredEvent> ofLearner,
        HashSet<object> standing
    )
    {
        bool HasGroup(StepApplied step, TrainedGroup group, int place)
        {
            var stream = JournalTable.Read(connection, PersistenceIds.Prompt(step.PromptAt(place, run)));
            if (FirstGapIn(stream) is not null)
                return false;
            var prompt = new PromptEvents();
            stream.ForEach(stored => prompt.Apply(stored.Event, stored.Writer));
            return prompt.State is { } state && group.Samples.All(sample => state.Episodes[sample].Result is not null);
        }
        return ofLearner
            .Skip(ofLearner.FindLastIndex(stored => stored.Event is Saved { Checkpoint: true }))
            .Where(stored => stored.Event is StepApplied step && standing.Contains(step))
            .Select(stored => (stored.Ordering, Step: (StepApplied)stored.Event))
            .Where(applied =>
                !applied.Step.Groups.Index().All(group => HasGroup(applied.Step, group.Item, group.Index))
            )
            .Select(applied => new JournalDamage(
                applied.Ordering,
                $"step {applied.Step.Plan.Step} without its episodes"
            ));
    }
}
