using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Ranks;
using Strata.Actors.Wire;
using static Strata.Actors.Learning.LearnerJob;

namespace Strata.Tests.Actors;

/// <summary>
/// Each row changes one thing about <see cref="Idle"/>: a learner with three journaled steps, whose weights are
/// published, and whose last checkpoint is of step 2. Checkpoints are due every five steps.
/// </summary>
public sealed class LearnerPlannerTests
{
    private static readonly HeldWeights Held = At(3);

    private static readonly LearnerState Idle = new()
    {
        Orders = new LearnerOrders(),
        IsWriter = true,
        IsConfirmed = true,
        IsChecked = true,
        IsLoaded = true,
        Held = Held,
        Published = Policy(3),
        NewestOnDisk = 2,
    };

    private static readonly LearnerState Saved = Idle with { Held = Held with { Checkpointed = 3 } };
    private static readonly LearnerState Stopping = Idle with { IsStopping = true };
    private static readonly LearnerState Behind = Idle with { Held = At(2), Published = null };
    private static readonly LearnerState OtherBits = Idle with { Held = Held with { Sha256 = "other" } };
    private static readonly RolledBack Rollback = new() { Step = 3, Branch = 1 };
    private static readonly object[] RolledBackFrom5 = [Step(4), Step(5), Rollback];
    private static readonly object[] OtherBitsJournaled = [new WeightsRecomputed { Step = 3, WeightsSha256 = "other" }];

    private static readonly Dictionary<string, Row> Table = new()
    {
        ["nothing is due"] = new(Idle, None),

        ["a new learner journals its start"] = new(Idle with { IsWriter = false }, JournalStart),
        ["but not until the run confirms it"] = new(Idle with { IsWriter = false, IsConfirmed = false }, None),
        ["nor while it stops"] = new(Stopping with { IsWriter = false }, None),
        ["a rollback comes before all else"] = new(
            Ordered(new() { Rollback = Rollback }) with
            {
                IsChecked = false,
            },
            JournalRollback
        ),
        ["a rollback is journaled once"] = new(Ordered(new() { Rollback = Rollback }), None, RolledBackFrom5),
        ["held weights are checked before use"] = new(
            Idle with
            {
                IsChecked = false,
                Held = At(4),
            },
            CheckAgainstJournal
        ),
        ["an update is journaled before it is published"] = new(Idle with { Held = At(4) }, JournalUpdate),
        ["even when stopping with no run"] = new(Stopping with { Held = At(4), Orders = null }, JournalUpdate),
        ["nothing else starts before the run is heard"] = new(Behind with { Orders = null }, None),

        ["a lost team is replaced"] = new(Idle with { Team = TeamCondition.Missing, Held = null }, FormTeam),
        ["but not to stop"] = new(Stopping with { Team = TeamCondition.Missing, Held = null }, None),
        ["a team that could grow waits for a checkpoint"] = new(Idle with { Team = TeamCondition.CanGrow }, None),
        ["and then grows"] = new(Saved with { Team = TeamCondition.CanGrow }, FormTeam),
        ["a team with a leaving node saves at once"] = new(
            Idle with
            {
                Team = TeamCondition.Shrinking,
            },
            SaveCheckpoint
        ),
        ["and then shrinks"] = new(Saved with { Team = TeamCondition.Shrinking }, FormTeam),

        ["with no weights it loads"] = new(Idle with { Held = null, IsLoaded = false }, Load),
        ["with old weights it tries the checkpoints first"] = new(Behind with { IsLoaded = false }, Load),
        ["and then recomputes"] = new(Behind, Recompute),
        ["a stop begins no recomputation"] = new(Behind with { IsStopping = true, IsLoaded = false }, None),
        ["a stop saves what was recomputed"] = new(
            Stopping with
            {
                Held = At(2) with { Checkpointed = 0 },
            },
            SaveCheckpoint
        ),
        ["a short recovery does not save"] = new(Recovering(minutes: 9), Recompute),
        ["a long recovery saves"] = new(Recovering(minutes: 10), SaveCheckpoint),

        ["other bits are journaled before they are published"] = new(OtherBits, JournalOtherBits),
        ["then published"] = new(OtherBits, Publish, OtherBitsJournaled),
        ["then saved"] = new(
            OtherBits with
            {
                Published = new(Policy(3)) { Sha256 = "other" },
            },
            SaveCheckpoint,
            OtherBitsJournaled
        ),

        ["new weights are published before they are saved"] = new(
            Idle with
            {
                Held = At(5),
            },
            Publish,
            [Step(4), Step(5)]
        ),
        ["every fifth step is saved"] = new(
            Idle with
            {
                Held = At(5),
                Published = Policy(5),
            },
            SaveCheckpoint,
            [Step(4), Step(5)]
        ),
        ["a node that must download has them published again"] = new(Idle with { NeedsDownload = true }, Publish),
        ["but only once"] = new(
            Idle with
            {
                NeedsDownload = true,
                Published = new(Policy(3)) { Trained = new() },
            },
            None
        ),
        ["a stop saves without publishing"] = new(Stopping with { Published = null }, SaveCheckpoint),
        ["a stop leaves a whole step untrained"] = new(Saved with { IsStopping = true, Incoming = Incoming(2) }, None),

        ["an ordered checkpoint is written"] = new(Ordered(new() { Checkpoint = 3 }), SaveCheckpoint),
        ["not one that exists"] = new(Ordered(new() { Checkpoint = 2 }), None),
        ["nor one of a later step"] = new(Ordered(new() { Checkpoint = 4 }), None),
        ["after a rollback its step is saved first"] = new(
            Idle with
            {
                NewestOnDisk = 5,
            },
            SaveCheckpoint,
            RolledBackFrom5
        ),
        ["and only then are later checkpoints removed"] = new(
            Saved with
            {
                NewestOnDisk = 5,
            },
            RemoveAbandonedCheckpoints,
            RolledBackFrom5
        ),
        ["with no rollback a later checkpoint stays"] = new(Saved with { NewestOnDisk = 5 }, None),
        ["the ordered version is exported"] = new(Ordered(new() { Export = 3 }), Export),
        ["once"] = new(Ordered(new() { Export = 3 }) with { Exported = 3 }, None),
        ["and no other"] = new(Ordered(new() { Export = 4 }), None),

        ["a group that is whole starts the gradient"] = new(Idle with { Incoming = Incoming(1) }, AccumulateGradient),
        ["a group is accumulated once"] = new(Idle with { Incoming = Incoming(1, accumulated: 1) }, None),
        ["a whole step is trained"] = new(Idle with { Incoming = Incoming(2) }, Update),
    };

    public static TheoryData<string> Situations => [.. Table.Keys];

    [Theory]
    [MemberData(nameof(Situations))]
    public void The_learner_does_what_is_due(string situation)
    {
        var (state, expected, laterEvents) = Table[situation];
        var journal = new LearnerEvents();
        foreach (var journaled in (object[])[Step(1), Step(2), Step(3), .. laterEvents ?? []])
            journal.Apply(journaled, journal.Sequence + 1);
        Assert.Equal(expected, new LearnerPlanner(checkpointEvery: 5).Next(state, journal));
    }

    [Fact]
    public void The_table_has_every_job() =>
        Assert.Equal(Enum.GetValues<LearnerJob>(), Table.Values.Select(row => row.Expected).Distinct().Order());

    [Fact]
    public void After_a_rollback_the_learner_knows_only_its_orders() =>
        Assert.Equal(new LearnerState { Orders = Idle.Orders }, (Idle with { Incoming = Incoming(1) }).After(Rollback));

    private static StepApplied Step(int step) =>
        new()
        {
            Plan = new() { Step = step },
            WeightsSha256 = $"hash {step}",
        };

    private static HeldWeights At(int step) => new(step, $"hash {step}", Checkpointed: 2) { Step = Step(step) };

    private static PolicyRef Policy(int step) => new() { Version = step, Sha256 = $"hash {step}" };

    private static LearnerState Ordered(LearnerOrders orders) => Idle with { Orders = orders };

    private static LearnerState Recovering(int minutes) =>
        Behind with
        {
            Held = At(2) with { Checkpointed = 0, Recomputing = TimeSpan.FromMinutes(minutes) },
        };

    /// <summary>A step of two groups.</summary>
    private static IncomingStep Incoming(int wholeGroups, int accumulated = 0)
    {
        var plan = new StepPlan
        {
            Step = 4,
            Prompts = 2,
            Samples = 1,
        };
        var step = new IncomingStep(plan, source: "stratifier") { Accumulated = accumulated };
        for (var slot = 0; slot < wholeGroups; slot++)
            step.Groups.Add(slot, sample: 0, new ScoredTrajectory());
        return step;
    }

    private sealed record Row(LearnerState State, LearnerJob Expected, object[]? LaterEvents = null);
}
