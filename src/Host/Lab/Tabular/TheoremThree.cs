using Strata.Model.Advantages;
using Strata.Search.Demo;

namespace Strata.Host.Lab.Tabular;

/// <summary>
/// The paper's Theorem 3: E[A_SAN ∇ log p] = Σ_k p_k / (σ_k + ε) ∇ μ_k. It holds for the strata's true means and
/// deviations.
/// </summary>
internal static class TheoremThree
{
    private const double Epsilon = 1e-6;
    private static readonly TableQuestion Question = new(Hops: 3, HasShortcut: true, Misleading: 0);
    private static readonly WorldDials Dials = new() { Skill = 0.5, StopEarly = 0.4 };

    /// <summary>How far the left side is from the right, as a share of the right's length.</summary>
    /// <param name="group">
    /// The size of the groups that the real estimator sees; null to sum over every path with the true moments.
    /// </param>
    public static double Error(int? group, int episodes = 1 << 20, double alpha = 1)
    {
        var policy = new TablePolicy(Dials);
        var left = group is { } size
            ? TableTraining.Gradient(
                policy,
                new StratifiedAdvantage(alpha),
                [.. Enumerable.Repeat(Question, episodes / size)],
                size,
                new Random(1)
            )
            : ExactLeftSide(policy);
        var right = RightSide(policy);
        return Math.Sqrt(left.Zip(right, (a, b) => (a - b) * (a - b)).Sum() / right.Sum(part => part * part));
    }

    private static IEnumerable<IGrouping<int, TablePath>> Strata() =>
        TablePolicy.Paths[Question.Hops - 1].GroupBy(path => path.Searches);

    private static Moments MomentsOf(TablePolicy policy, IEnumerable<TablePath> stratum)
    {
        var mean =
            stratum.Sum(path => policy.Probability(path) * path.RewardFor(Question)) / stratum.Sum(policy.Probability);
        return new Moments(mean, Math.Sqrt(mean * (1 - mean)));
    }

    private static double[] ExactLeftSide(TablePolicy policy)
    {
        var gradient = new double[policy.Logits.Length];
        foreach (var stratum in Strata())
        {
            foreach (var path in stratum)
                policy.AddScore(
                    path,
                    policy.Probability(path) * MomentsOf(policy, stratum).Normalize(path.RewardFor(Question), Epsilon),
                    gradient
                );
        }
        return gradient;
    }

    /// <summary>∇ μ_k by central differences, which share nothing with the score function.</summary>
    private static double[] RightSide(TablePolicy policy) =>
        [
            .. policy.Logits.Select(
                (_, logit) =>
                    Strata()
                        .Sum(stratum =>
                        {
                            const double step = 1e-5;
                            double MeanAt(double shift)
                            {
                                var moved = new TablePolicy(Dials);
                                moved.Logits[logit] += shift;
                                return MomentsOf(moved, stratum).Mean;
                            }
                            return stratum.Sum(policy.Probability)
                                / (MomentsOf(policy, stratum).Deviation + Epsilon)
                                * (MeanAt(step) - MeanAt(-step))
                                / (2 * step);
                        })
            ),
        ];
}
