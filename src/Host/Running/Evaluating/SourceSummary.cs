using Strata.Actors.Evaluation;
using Strata.Actors.Wire;

namespace Strata.Host.Running.Evaluating;

/// <summary>One benchmark's figures.</summary>
/// <param name="Means">Over its episodes.</param>
/// <param name="PassAt">By k: 1, its doublings, and the number of samples. The first is the exact match.</param>
internal sealed record SourceSummary(SourceScore Means, int Questions, IReadOnlyDictionary<int, Interval> PassAt)
{
    /// <summary>In the paper's order.</summary>
    public static List<SourceSummary> Of(IReadOnlyList<ScoredQuestion> questions)
    {
        var samples = questions[0].Samples.Count;
        var sizes = Enumerable
            .Range(0, 31)
            .Select(power => 1 << power)
            .Where(k => k < samples)
            .Append(samples)
            .ToList();
        var rightBySource = questions
            .Where(question => !question.Samples[0].NoGold)
            .ToLookup(
                question => question.Source,
                question => question.Samples.Count(result => result.ExactMatch == 1)
            );
        var episodes = questions.SelectMany(question =>
            question.Samples.Select(result => (question.Source, (EpisodeResult?)result))
        );

        Interval PassOf(string source, int k) =>
            Interval.OverQuestions(
                [.. rightBySource[source].DefaultIfEmpty().Select(right => PassAtK(samples, right, k))],
                samples
            );
        return SourceScores
            .Of(episodes)
            .ConvertAll(means => new SourceSummary(
                means,
                means.Count / samples,
                sizes.ToDictionary(k => k, k => PassOf(means.Source, k))
            ));
    }

    /// <summary>
    /// The chance that k of the samples, drawn without replacement, hold a right one: 1 − C(n − c, k) ÷ C(n, k), the
    /// unbiased estimate of Chen et al. (2021).
    /// </summary>
    public static double PassAtK(int samples, int right, int k)
    {
        var allWrong = 1.0;
        for (var drawn = 0; drawn < k; drawn++)
            allWrong *= (double)Math.Max(0, samples - right - drawn) / (samples - drawn);
        return 1 - allWrong;
    }
}
