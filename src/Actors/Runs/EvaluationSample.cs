using Strata.Model.Generation;
using Strata.Search.Questions;

namespace Strata.Actors.Runs;

/// <summary>The questions that stand for a large evaluation set during a run. They are the same every time.</summary>
internal static class EvaluationSample
{
    /// <summary>Every run takes the same sample, so that the curves of different seeds can be compared.</summary>
    private const ulong Seed = 1;

    /// <param name="perSource">0 for all.</param>
    /// <returns>Their rows, in order.</returns>
    public static List<int> Of(IReadOnlyList<Question> questions, int perSource) =>
        [
            .. Seeds
                .Permutation(Seed, questions.Count)
                .GroupBy(row => questions[row].Source)
                .SelectMany(source => perSource == 0 ? source : source.Take(perSource))
                .Order(),
        ];
}
