using Strata.Model.Advantages;
using Strata.Search.Demo;

namespace Strata.Host.Lab.Tabular;

/// <summary>
/// Policy gradient on the table, with the estimators that train real models, at the demo's size: 40 steps of 128
/// episodes.
/// </summary>
internal sealed record TableTraining(WorldDials Dials, int Group)
{
    private const int Steps = 40;
    private const int Episodes = 128;
    private const int TuningRuns = 2;
    private static readonly double[] Rates = [0.125, 0.25, 0.5];

    /// <summary>
    /// Every estimator tries the same rates on the same seeds, which are negative so that no result uses them.
    /// </summary>
    /// <returns>For each seed, the expected reward at the end, at the estimator's best rate.</returns>
    public double[] Tuned(IAdvantageEstimator estimator, IEnumerable<int> seeds)
    {
        var best = Rates.MaxBy(rate => Enumerable.Range(1, TuningRuns).Sum(run => Run(estimator, rate, -run)));
        return [.. seeds.Select(seed => Run(estimator, best, seed))];
    }

    /// <summary>
    /// Each step has the same length, as Adam's nearly has. Adam itself would scale each logit apart, which no network
    /// can do for each of its choices.
    /// </summary>
    public double Run(IAdvantageEstimator estimator, double rate, int seed)
    {
        // Random takes a seed's absolute value.
        var (policy, random) = (new TablePolicy(Dials), new Random(seed < 0 ? int.MaxValue + seed : seed));
        for (var step = 0; step < Steps; step++)
        {
            TableQuestion[] questions = [.. Enumerable.Range(0, Episodes / Group).Select(_ => Ask(random))];
            var gradient = Gradient(policy, estimator, questions, Group, random);
            var length = Math.Sqrt(gradient.Sum(part => part * part));
            for (var logit = 0; length > 0 && logit < gradient.Length; logit++)
                policy.Logits[logit] += rate * gradient[logit] / length;
        }
        return policy.ExpectedReward(Dials);
    }

    /// <summary>The mean of advantage × ∇ log p over one sampled batch.</summary>
    public static double[] Gradient(
        TablePolicy policy,
        IAdvantageEstimator estimator,
        TableQuestion[] questions,
        int group,
        Random random
    )
    {
        TablePath[][] groups = [.. questions.Select(question => policy.Sample(question.Hops, group, random))];
        var advantages = estimator.Estimate([
            .. groups.Zip(questions, (paths, question) =>
                Array.ConvertAll(paths, path => new Outcome(path.RewardFor(question), path.Searches))
            ),
        ]);
        var gradient = new double[policy.Logits.Length];
        foreach (
            var (path, advantage) in groups.SelectMany(paths => paths).Zip(advantages.SelectMany(values => values))
        )
            policy.AddScore(path, advantage / (questions.Length * group), gradient);
        return gradient;
    }

    private TableQuestion Ask(Random random)
    {
        var hops = Dials.Hops[random.Next(Dials.Hops.Count)];
        return new TableQuestion(
            hops,
            random.NextDouble() < Dials.Shortcut,
            Enumerable.Range(1, hops).FirstOrDefault(_ => random.NextDouble() < Dials.Noise)
        );
    }
}
