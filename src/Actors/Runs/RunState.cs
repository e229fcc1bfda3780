using System.Collections.Immutable;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>A run, as its events tell it.</summary>
public sealed record RunState(RunStarted? Started, ImmutableList<StepCompleted> Steps, ImmutableSortedDictionary<int, Evaluated> Evaluations, RunFinished? Finished)
{
    public static RunState Empty { get; } = new(null, [], ImmutableSortedDictionary<int, Evaluated>.Empty, null);

    /// <summary>The trained step with the highest exact match, averaged over sources; the earliest of equals. 0 if none.</summary>
    public int BestStep => Evaluations.Values.Where(evaluation => evaluation.Step > 0)
        .MaxBy(evaluation => evaluation.Sources.Average(source => source.ExactMatch))?.Step ?? 0;

    public RunState After(object journaled) => journaled switch
    {
        RunStarted { Format: not WireSerializer.FormatVersion } started =>
            throw new InvalidDataException($"The journal has format {started.Format}, not this Strata's {WireSerializer.FormatVersion}. Upgrade Strata."),
        RunStarted started => this with { Started = started },
        Evaluated evaluated => this with { Evaluations = Evaluations.SetItem(evaluated.Step, evaluated) },
        StepCompleted completed => this with { Steps = Steps.Add(completed), Finished = null },
        RunFinished finished => this with { Finished = finished },
        _ => this,
    };
}
