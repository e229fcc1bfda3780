using System.Collections.Immutable;
using Google.Protobuf.Collections;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>A run, as its events tell it.</summary>
public sealed record RunState
{
    public static RunState Empty { get; } = new();

    public RunStarted? Started { get; private init; }

    public ImmutableList<StepCompleted> Steps { get; private init; } = [];

    public ImmutableSortedDictionary<int, Evaluated> Evaluations { get; private init; } =
        ImmutableSortedDictionary<int, Evaluated>.Empty;

    /// <summary>Steps after which an operator has asked for an evaluation.</summary>
    public ImmutableHashSet<int> RequestedEvaluations { get; private init; } = [];

    /// <summary>Oldest first.</summary>
    public ImmutableList<SettingsChanged> Changes { get; private init; } = [];

    /// <summary>The latest rollback, whose branch the run is on.</summary>
    public RolledBack? Rollback { get; private init; }

    public bool IsPaused { get; private init; }

    public RunFinished? Finished { get; private init; }

    /// <summary>
    /// The trained step with the highest exact match or outside reward, averaged over sources; the earliest of equals.
    /// 0 if none.
    /// </summary>
    public int BestStep { get; private init; }

    public int Branch => Rollback?.Branch ?? 0;

    /// <summary>The rollbacks that no later one has undone, oldest first. The charts mark them.</summary>
    internal ImmutableList<(int From, int To)> Rollbacks { get; private init; } = [];

    /// <summary>The latest start of <c>train</c>, whose folder the run belongs to. Format 1 has none.</summary>
    internal RunClaimed? Claim { get; private init; }

    /// <summary>
    /// A count that never falls: the steps completed on any branch, plus the rollbacks. Comparing it with
    /// <c>position.json</c> shows whether the folder or the journal is an older copy.
    /// </summary>
    internal int Position { get; private init; }

    /// <summary>Whether the last coordinator finished the run, and so can have left no step half done.</summary>
    internal bool WasLeftFinished { get; private init; }

    internal int RepeatedSteps { get; private init; }

    public RunState After(object journaled) =>
        journaled switch
        {
            RunStarted { Format: < 1 or > WireSerializer.FormatVersion } started => throw NewerFormat(started.Format),
            RunClaimed { Format: > WireSerializer.FormatVersion } claim => throw NewerFormat(claim.Format),
            RunStarted started => this with { Started = started },
            RunClaimed claim => this with { Claim = claim, Finished = claim.Reopens ? null : Finished },
            Evaluated evaluated => With(Evaluations.SetItem(evaluated.Step, evaluated)).WithScoresOf(evaluated.Step),
            StepCompleted completed when completed.Step <= Steps.Count => this with
            {
                RepeatedSteps = RepeatedSteps + 1,
            },
            StepCompleted completed => (
                this with
                {
                    Steps = Steps.Add(completed),
                    Finished = null,
                    Position = Position + 1,
                }
            ).WithScoresOf(completed.Step),
            RunFinished finished => this with { Finished = finished, WasLeftFinished = true },
            CoordinatorStarted => this with { WasLeftFinished = false },
            PauseChanged pause => this with { IsPaused = pause.Paused },
            EvaluationRequested request => this with { RequestedEvaluations = RequestedEvaluations.Add(request.Step) },
            SettingsChanged change => this with { Changes = Changes.Add(change) },
            // Changed settings outlive a rollback: they are usually the reason for it.
            RolledBack rollback => With(
                Evaluations.RemoveRange(
                    Evaluations.Keys.Where(step => step > rollback.Step - (rollback.Spoilt ? 1 : 0))
                )
            ) with
            {
                Rollback = rollback,
                Rollbacks = Rollbacks
                    .RemoveAll(earlier => earlier.To > rollback.Step)
                    .Add((Steps.Count, rollback.Step)),
                Position = Position + 1,
                Steps = Steps.GetRange(0, rollback.Step),
                RequestedEvaluations = [],
                Changes = Changes.ConvertAll(change => new SettingsChanged(change)
                {
                    FromStep = Math.Min(change.FromStep, rollback.Step + 1),
                }),
                Finished = null,
            },
            _ => this,
        };

    internal static RunState Of(IEnumerable<object> events) =>
        events.Aggregate(Empty, (state, journaled) => state.After(journaled));

    /// <summary>
    /// The last evaluation has every question and the others a sample, so all are compared on that sample.
    /// </summary>
    private static RepeatedField<SourceScore> OnSample(Evaluated evaluation) =>
        evaluation.Sample.Count > 0 ? evaluation.Sample : evaluation.Sources;

    private static InvalidDataException NewerFormat(int format) =>
        new($"The journal has format {format}, not this Strata's {WireSerializer.FormatVersion}. Upgrade Strata.");

    /// <summary>Copies a step's evaluation into its metrics, once the journal has both, in whichever order.</summary>
    private RunState WithScoresOf(int step)
    {
        if (step < 1 || step > Steps.Count || !Evaluations.TryGetValue(step, out var evaluation))
            return this;
        var completed = Steps[step - 1].Clone();
        foreach (var (name, value) in EvaluationMetrics.Of(evaluation))
            completed.Metrics[name] = value;
        return this with { Steps = Steps.SetItem(step - 1, completed) };
    }

    private RunState With(ImmutableSortedDictionary<int, Evaluated> evaluations) =>
        this with
        {
            Evaluations = evaluations,
            BestStep = evaluations
                .Values.Where(evaluation => evaluation.Step > 0)
                .MaxBy(evaluation =>
                    OnSample(evaluation)
                        .Average(source => evaluation.RankedByReward ? source.Reward : source.ExactMatch)
                )
                ?.Step
                ?? 0,
        };
}
