using Strata.Host.Inputs;
using Strata.Model.Learning;
using Strata.Search.Protocol;
using Strata.Search.Questions;

namespace Strata.Host.Lab.Demo;

/// <summary>What a starter is taught from.</summary>
internal static class Lessons
{
    private const int BatchSize = 32;

    public static List<Example> Batch(PolicyFiles policy, Instructions instructions, Func<Demonstration> next) =>
        [
            .. Enumerable
                .Range(0, BatchSize)
                .Select(_ => next())
                .Select(shown => policy.Text.ExampleOf(shown, policy.Text.Prompt(instructions.For(shown.Question)))),
        ];
}
