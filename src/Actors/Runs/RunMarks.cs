using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>Where an operator has changed a run's course, for its charts.</summary>
internal static class RunMarks
{
    private const int MostShown = 200;

    public static IEnumerable<Notice> Of(RunState state) =>
        state
            .Rollbacks.Select(rollback => new Notice
            {
                Step = rollback.To,
                Text = $"rolled back from step {rollback.From}",
            })
            .Concat(state.Changes.Select(change => new Notice { Step = change.FromStep, Text = TextOf(change) }))
            .OrderBy(mark => mark.Step)
            .TakeLast(MostShown);

    private static string TextOf(SettingsChanged change)
    {
        string?[] parts =
        [
            change.OneSided is null ? null : "the recommended method",
            change.Recipe ? "the recipe's method" : null,
            change.HasAlpha ? $"α {change.Alpha}" : null,
            change.HasLearningRate ? $"learning rate {change.LearningRate}" : null,
            change.HasKlCoefficient ? $"KL coefficient {change.KlCoefficient}" : null,
        ];
        return $"set {string.Join(", ", parts.OfType<string>())}";
    }
}
