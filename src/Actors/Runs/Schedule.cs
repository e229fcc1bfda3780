using Strata.Model.Generation;
using Strata.Search.Questions;

namespace Strata.Actors.Runs;

/// <summary>
/// Which question fills each slot of each step: the training set, shuffled anew for each epoch, with none dropped.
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
}
