using Strata.Actors.Replaying;
using Strata.Host.Terminal;

namespace Strata.Host.Running.Replaying;

/// <summary>What <c>replay --verify</c> found.</summary>
/// <param name="RecomputedSteps">The steps after which the run's own learner went on from other bits.</param>
internal sealed record Verdict(
    IReadOnlyList<VerifiedStep> Steps,
    IReadOnlyList<int> RecomputedSteps,
    string WeightsSha256
)
{
    private const int FaultsShown = 10;

    /// <inheritdoc cref="Actors.Journal.JournalReader.Gap"/>
    public string? Gap { get; init; }

    /// <exception cref="RunFailedException">A step differs, whether or not the journal is sound.</exception>
    public void Report(TerminalOutput terminal)
    {
        var first = Steps.FirstOrDefault(step => step.Difference is not null);
        var unsound = Steps.Where(step => !step.IsSound).ToList();
        var row = new
        {
            Steps = Steps.Count,
            Sound = unsound.Count == 0 && Gap is null,
            Identical = first is null,
            WeightsSha256,
            FirstDifferentStep = first?.Step,
            first?.Difference,
            UnsoundSteps = unsound.Select(step => step.Step),
            RecomputedSteps,
        };
        terminal.Result(
            row,
            first is null && Gap is null
                ? $"All {Steps.Count} steps are identical. The weights hash to {WeightsSha256}."
                : null
        );
        if (first is null && Gap is null)
            return;
        if (first is null || (Gap is not null && unsound.Count == 0))
            throw new RunFailedException(
                $"{Gap}. The {Steps.Count} steps before that are sound. \"train --take-over\" goes on from them, and --rebuild saves their model."
            );

        IEnumerable<string> lines =
        [
            $"Step {first.Step} is the first that differs: {first.Difference}.",
            .. unsound
                .Where(step => step != first)
                .Take(FaultsShown)
                .Select(step => $"Step {step.Step}: {step.Difference}."),
            unsound.Count == 0
                ? Reassurance(first.Step)
                : $"The journal is not sound in {unsound.Count} of its {Steps.Count} steps.",
        ];
        throw new RunFailedException(string.Join('\n', lines));
    }

    private string Reassurance(int firstDifferent)
    {
        var cause = RecomputedSteps.Contains(firstDifferent - 1)
            ? $"The run's learner recomputed step {firstDifferent - 1} with other bits, and went on from those."
            : "Other bits are normal on a GPU, or on other hardware than the run's.";
        return $"The journal is sound: in all {Steps.Count} steps, everything but the weights' hashes agrees. {cause}";
    }
}
