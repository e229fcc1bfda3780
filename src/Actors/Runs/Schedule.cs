using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Search.Questions;

namespace Strata.Actors.Runs;

/// <summary>
/// A run's stream of prompts: the training set, shuffled anew for each epoch, with none dropped. A step's slots count
/// from where it would begin if no step had passed a prompt over, so a step and a slot name one question whatever happens.
/// </summary>
public sealed class Schedule(IReadOnlyList<Question> questions, RunSettings settings)
{
    private (long Epoch, int[] Order) current = (-1, []);

    /// <param name="step">From 1.</param>
    public Question At(int step, int slot)
    {
        var (epoch, index) = Math.DivRem(
            settings.SkippedPrompts + (step - 1L) * settings.Prompts + slot,
            questions.Count
        );
        if (epoch != current.Epoch)
            current = (epoch, Seeds.Permutation(Seeds.Derive(settings.Seed, -1, epoch), questions.Count));
        return questions[current.Order[index]];
    }

    /// <summary>How many prompts the steps with these metrics drew and did not train.</summary>
    internal static int PassedOver(IEnumerable<IReadOnlyDictionary<string, double>> steps, int prompts) =>
        steps.Sum(metrics => (int)metrics.GetValueOrDefault(MetricNames.PromptsDrawn, prompts) - prompts);
}
