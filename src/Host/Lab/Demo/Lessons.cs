using Strata.Host.Inputs;
using Strata.Model.Learning;
using Strata.Search.Protocol;
using Strata.Search.Questions;

namespace Strata.Host.Lab.Demo;

/// <summary>What a starter is taught from.</summary>
internal static class Lessons
{
    private const int BatchSize = 32;

    /// <summary>A teacher draws one lesson after another, so a resume first draws those of the steps that it skips.</summary>
    /// <param name="next">Gives a lesson for that step.</param>
    public static Func<int, IReadOnlyList<Example>> Batches(
        PolicyFiles policy,
        Instructions instructions,
        Func<int, Demonstration> next
    )
    {
        var drawn = 0;
        return step =>
        {
            while (++drawn < step)
                Batch(policy, instructions, () => next(drawn));
            return Batch(policy, instructions, () => next(step));
        };
    }

    private static List<Example> Batch(PolicyFiles policy, Instructions instructions, Func<Demonstration> next) =>
        [
            .. Enumerable
                .Range(0, BatchSize)
                .Select(_ => next())
                .Select(shown => policy.Text.ExampleOf(shown, policy.Text.Prompt(instructions.For(shown.Question)))),
        ];
}
