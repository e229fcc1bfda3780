using Strata.Actors.Runs;
using Strata.Actors.Wire;

namespace Strata.Tests.Actors;

/// <summary>A run of six steps, evaluated every four.</summary>
public sealed class RunPlannerTests
{
    private static readonly RunSettings Settings = new(
        Steps: 6,
        Prompts: 2,
        Samples: 2,
        Seed: 1,
        Alpha: 0.6,
        LearningRate: 1,
        WarmupRatio: 0.5,
        KlCoefficient: 0.1,
        EvaluateEvery: 4,
        EpisodesInFlight: 4
    );

    private static readonly RunPlanner Planner = new(Settings, canEvaluate: true);
    private static readonly RunStarted Start = new() { Format = WireSerializer.FormatVersion, WarmupSteps = 3 };
    private static readonly RunFinished Finish = new() { Steps = 6, WeightsSha256 = "hash" };
    private static readonly PauseChanged Pause = new() { Paused = true };
    private static readonly RunState AllDone = After(6, Scored(4, 0.9), Scored(6, 0.8));

    private static readonly Dictionary<string, Row> Table = new()
    {
        ["a new run journals its start"] = new(RunState.Empty, null, new Goal.Record(Start)),
        ["it waits for a learner"] = new(After(2), null, new Goal.AwaitLearner()),
        ["and for its weights"] = new(After(2), new LearnerStatus(), new Goal.AwaitLearner()),
        ["and for it to catch up"] = new(After(2), LearnerAt(1), new Goal.AwaitLearner()),
        ["the initial model is evaluated"] = new(RunState.Empty.After(Start), LearnerAt(0), new Goal.Evaluate(0)),
        ["then it trains"] = new(After(0), LearnerAt(0), new Goal.Train()),
        ["an applied step is completed"] = new(After(2), LearnerAt(3, applied: 3), new Goal.Record(Completed(3))),
        ["steps are completed in order"] = new(After(1), LearnerAt(3, applied: 3), new Goal.AwaitLearner()),
        ["a step is evaluated before it is completed"] = new(After(3), LearnerAt(4, applied: 4), new Goal.Evaluate(4)),
        ["but not before the step before it"] = new(After(2), LearnerAt(4, applied: 3), new Goal.Record(Completed(3))),
        ["the best step gets a checkpoint"] = new(
            After(3, Scored(4, 0.9)),
            LearnerAt(4, applied: 4),
            new Goal.Checkpoint(4)
        ),
        ["and is then completed"] = new(
            After(3, Scored(4, 0.9)),
            new(LearnerAt(4, applied: 4)) { Checkpointed = 4 },
            new Goal.Record(Completed(4))
        ),
        ["an operator's evaluation is made"] = new(
            After(2, new EvaluationRequested { Step = 2 }),
            LearnerAt(2),
            new Goal.Evaluate(2)
        ),
        ["the last step is evaluated"] = new(After(5, Scored(4, 0.9)), LearnerAt(6, applied: 6), new Goal.Evaluate(6)),
        ["the result is exported"] = new(AllDone, LearnerAt(6), new Goal.Export(6)),
        ["an earlier export does not count"] = new(AllDone, new(LearnerAt(6)) { Exported = 4 }, new Goal.Export(6)),
        ["then the run is finished"] = new(AllDone, new(LearnerAt(6)) { Exported = 6 }, new Goal.Record(Finish)),
        ["and rests"] = new(AllDone.After(Finish), null, new Goal.Rest(), IsStopping: true),
        ["a finished run that is given more steps trains"] = new(
            After(2, new RunFinished { Steps = 2 }),
            LearnerAt(2),
            new Goal.Train()
        ),
        ["a stop ends a pause"] = new(After(2, Pause), null, new Goal.Record(new PauseChanged()), IsStopping: true),
        ["a stop completes an applied step unevaluated"] = new(
            After(3),
            LearnerAt(4, applied: 4),
            new Goal.Record(Completed(4)),
            IsStopping: true
        ),
        ["a stop needs no learner"] = new(After(2), null, new Goal.Stop(), IsStopping: true),
    };

    public static TheoryData<string> Situations => [.. Table.Keys];

    [Theory]
    [MemberData(nameof(Situations))]
    public void The_goal_follows_from_the_journal_and_the_learner(string situation)
    {
        var (state, learner, expected, isStopping) = Table[situation];
        Assert.Equal(expected, Planner.Next(state, learner, isStopping));
    }

    [Theory]
    [InlineData(1, 0, false, 2)] // On-policy: only the next step.
    [InlineData(1, 1, false, 3)] // Off-policy by one.
    [InlineData(2, 3, false, 4)] // Not past the step to be evaluated.
    [InlineData(4, 0, false, 0)] // Nothing while an evaluation is due.
    [InlineData(5, 3, false, 6)] // Not past the end.
    [InlineData(1, 0, true, 0)] // Nothing while paused.
    public void Sampling_runs_only_so_far_ahead(int done, int staleness, bool isPaused, int last)
    {
        var planner = new RunPlanner(Settings with { Staleness = staleness }, canEvaluate: true);
        Assert.Equal(
            last,
            planner.LastStepToSample(After(done, new PauseChanged { Paused = isPaused }), version: done)
        );
    }

    [Theory]
    [InlineData(3, 1, 0.1)]
    [InlineData(4, 0.5, 0.1)]
    [InlineData(5, 0.5, 0)]
    public void A_changed_setting_holds_from_its_step_on(int step, double learningRate, double kl)
    {
        var state = After(
            2,
            new SettingsChanged { FromStep = 4, LearningRate = 0.5 },
            new SettingsChanged { FromStep = 5, KlCoefficient = 0 }
        );
        var plan = Planner.PlanOf(state, step);
        Assert.Equal((learningRate, kl, 0.6), (plan.LearningRate, plan.KlCoefficient, plan.Alpha));
    }

    [Theory]
    [InlineData(6, "ours", null)]
    [InlineData(6, "theirs", "taken this run over")]
    [InlineData(7, "ours", "Ask for at least as many")]
    public void A_journal_that_is_anothers_or_too_long_is_not_trained_on(int done, string claim, string? cause)
    {
        var obstacle = Planner.Obstacle(After(done, new RunClaimed { Claim = claim }), claim: "ours");
        Assert.Matches(cause ?? "^$", obstacle ?? "");
    }

    private static StepCompleted Completed(int step) => new() { Step = step };

    private static Evaluated Scored(int step, double exactMatch) =>
        new()
        {
            Step = step,
            Sources =
            {
                new SourceScore
                {
                    Source = "all",
                    Count = 1,
                    ExactMatch = exactMatch,
                },
            },
        };

    /// <summary>A run whose initial model has been evaluated, and which has completed so many steps.</summary>
    private static RunState After(int steps, params object[] later) =>
        RunState.Of([Start, Scored(0, 0.1), .. Enumerable.Range(1, steps).Select(Completed), .. later]);

    private static LearnerStatus LearnerAt(int version, int? applied = null) =>
        new()
        {
            Policy = new PolicyRef { Version = version, Sha256 = "hash" },
            Applied = { applied is { } step ? [Completed(step)] : [] },
        };

    private sealed record Row(RunState State, LearnerStatus? Learner, Goal Expected, bool IsStopping = false);
}
