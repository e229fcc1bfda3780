using System.Collections.Immutable;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>A run, as its events tell it.</summary>
public sealed record RunState
{
    public static RunState Empty { get; } = new();

    public RunStarted? Started { get; private init; }

    public ImmutableList<StepCompleted> Steps { get; private init; } = [];

    public ImmutableSortedDictionary<int, Evaluated> Evaluations { get; private init; } = ImmutableSortedDictionary<int, Evaluated>.Empty;

    /// <summary>Steps after which an operator has asked for an evaluation.</summary>
    public ImmutableHashSet<int> RequestedEvaluations { get; private init; } = [];

    /// <summary>Oldest first.</summary>
    public ImmutableList<SettingsChanged> Changes { get; private init; } = [];

    /// <summary>The latest rollback, whose branch the run is on.</summary>
    public RolledBack? Rollback { get; private init; }

    public bool IsPaused { get; private init; }

    public RunFinished? Finished { get; private init; }

    /// <summary>The trained step with the highest exact match, averaged over sources; the earliest of equals. 0 if none.</summary>
    public int BestStep { get; private init; }

    public int Branch => Rollback?.Branch ?? 0;

    public RunState After(object journaled) => journaled switch
    {
        RunStarted { Format: not WireSerializer.FormatVersion } started =>
            throw new InvalidDataException($"The journal has format {started.Format}, not this Strata's {WireSerializer.FormatVersion}. Upgrade Strata."),
        RunStarted started => this with { Started = started },
        Evaluated evaluated => With(Evaluations.SetItem(evaluated.Step, evaluated)),
        StepCompleted completed => this with { Steps = Steps.Add(completed), Finished = null },
        RunFinished finished => this with { Finished = finished },
        PauseChanged pause => this with { IsPaused = pause.Paused },
        EvaluationRequested request => this with { RequestedEvaluations = RequestedEvaluations.Add(request.Step) },
        SettingsChanged change => this with { Changes = Changes.Add(change) },
        // Changed settings outlive a rollback: they are usually the reason for it.
        RolledBack rollback => With(Evaluations.RemoveRange(Evaluations.Keys.Where(step => step > rollback.Step))) with
        {
            Rollback = rollback,
            Steps = Steps.GetRange(0, rollback.Step),
            RequestedEvaluations = [],
            Changes = Changes.ConvertAll(change => new SettingsChanged(change) { FromStep = Math.Min(change.FromStep, rollback.Step + 1) }),
            Finished = null,
        },
        _ => this,
    };

    private RunState With(ImmutableSortedDictionary<int, Evaluated> evaluations) => this with
    {
        Evaluations = evaluations,
        BestStep = evaluations.Values.Where(evaluation => evaluation.Step > 0).MaxBy(evaluation => evaluation.Sources.Average(source => source.ExactMatch))?.Step ?? 0,
    };
}
