using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Advantages;

namespace Strata.Tests.Model;

/// <summary>
/// The paper's results, on seeded random groups. The right-hand sides are computed here from its formulas.
/// </summary>
public class AdvantageTests
{
    private const double Epsilon = 1e-6;

    [Fact]
    public void Advantages_match_the_reference_vectors()
    {
        var vectors = File.ReadAllLines(TestSetup.Data("vectors/advantages.jsonl"))
            .Select(line => JsonNode.Parse(line)!)
            .ToList();
        Assert.Equal(40, vectors.Count);
        Assert.All(vectors, vector =>
            AssertClose(
                vector["advantages"].Deserialize<double[]>()!,
                Blend(
                    [
                        .. vector["rewards"]
                            .Deserialize<double[]>()!
                            .Zip(vector["searches"].Deserialize<int[]>()!, (r, s) => new Outcome(r, s)),
                    ],
                    (double)vector["alpha"]!
                )
            )
        );
    }

    [Fact]
    public void Proposition_1_the_global_advantage_is_the_stratified_one_plus_a_cross_stratum_bias() =>
        ForGroups(group =>
            AssertClose(
                group.Zip(Stratified(group), (o, stratified) =>
                    stratified + Peers(group, o).Average() - Rewards(group).Average()
                ),
                Global(group)
            )
        );

    [Fact]
    public void Theorem_1_stratifying_removes_exactly_the_variance_between_strata() =>
        ForGroups(group =>
        {
            var split = VarianceSplit.Of(group);
            AssertClose(
                [Variance(Global(group)) - Variance(Stratified(group)), Between(group), Variance(Stratified(group))],
                [split.Between, split.Between, split.Within]
            );
            Assert.True(Variance(Stratified(group)) <= Variance(Global(group)) + 1e-12);
        });

    [Fact]
    public void Proposition_2_san_ignores_positive_affine_changes_of_the_reward() =>
        ForGroups(group =>
            AssertClose(
                Blend(group, 1, epsilon: 0),
                Blend([.. group.Select(o => o with { Reward = 3.7 * o.Reward - 11 })], 1, epsilon: 0)
            )
        );

    [Fact]
    public void Theorem_2_the_variance_that_san_removes_is_a_between_term_and_a_normalisation_term() =>
        ForGroups(group =>
        {
            var normalisation = group
                .Select(o => Deviation(Peers(group, o)))
                .Average(sigma => sigma * sigma * (1 - 1 / Math.Pow(sigma + Epsilon, 2)));
            AssertClose([Between(group) + normalisation], [Variance(Global(group)) - Variance(Blend(group, 1))]);
        });

    [Fact]
    public void Proposition_3_gn_is_a_rescaled_san_plus_an_offset() =>
        ForGroups(group =>
        {
            var scale = Deviation(Rewards(group)) + Epsilon;
            AssertClose(
                group.Zip(Blend(group, 1), (o, san) =>
                    (Deviation(Peers(group, o)) + Epsilon) / scale * san
                    + (Peers(group, o).Average() - Rewards(group).Average()) / scale
                ),
                Blend(group, 0)
            );
        });

    [Fact]
    public void Theorem_4_within_a_stratum_san_is_standard_while_gn_is_shifted_and_scaled() =>
        ForGroups(varied: true, check: group =>
        {
            double[] san = Blend(group, 1, epsilon: 0),
                gn = Blend(group, 0, epsilon: 0);
            foreach (var stratum in group.Index().GroupBy(member => member.Item.Stratum, member => member.Index))
            {
                double[] rewards = [.. stratum.Select(i => group[i].Reward)],
                    ofSan = [.. stratum.Select(i => san[i])],
                    ofGn = [.. stratum.Select(i => gn[i])];
                AssertClose(
                    [
                        0,
                        1,
                        (rewards.Average() - Rewards(group).Average()) / Deviation(Rewards(group)),
                        Variance(rewards) / Variance(Rewards(group)),
                    ],
                    [ofSan.Average(), Variance(ofSan), ofGn.Average(), Variance(ofGn)]
                );
            }
        });

    [Fact]
    public void Theorem_5_overall_both_have_mean_0_and_variance_1() => ForGroups(varied: true, check: group =>
        {
            double[] san = Blend(group, 1, epsilon: 0),
                gn = Blend(group, 0, epsilon: 0);
            AssertClose([0, 1, 0, 1], [san.Average(), Variance(san), gn.Average(), Variance(gn)]);
        });

    [Fact]
    public void A_stratum_of_one_gets_only_the_global_share()
    {
        Outcome[] group = [new(0, 1), new(0, 1), new(1, 2)];
        AssertClose([0.4 * Blend(group, 0)[2]], [Blend(group, 0.6)[2]]);
    }

    [Fact]
    public void Equal_rewards_give_exactly_0_even_where_their_mean_rounds() =>
        Assert.Equal([0, 0, 0], Blend([new(0.1, 1), new(0.1, 1), new(0.1, 1)], 0.6));

    [Fact]
    public void The_options_normalise_over_the_batch_and_by_the_sample_deviation()
    {
        Outcome[][] groups =
        [
            [new(1, 0), new(1, 0)],
            [new(0, 0), new(0, 0)],
        ];
        AssertClose(
            [1, 1, -1, -1],
            new StratifiedAdvantage(0, GlobalScope.Batch, Epsilon: 0).Estimate(groups).SelectMany(group => group)
        );
        AssertClose(
            [Math.Sqrt(0.5), -Math.Sqrt(0.5)],
            new StratifiedAdvantage(0.6, Bessel: true, Epsilon: 0).Estimate([
                [new(1, 0), new(0, 0)],
            ])[0]
        );
    }

    /// <param name="varied">Every stratum has at least two different rewards, as the theorems with ε = 0 need.</param>
    private static void ForGroups(Action<Outcome[]> check, bool varied = false)
    {
        var random = new Random(2510);
        for (var trial = 0; trial < 300; trial++)
        {
            var binary = !varied && trial % 2 == 0;
            check([
                .. Enumerable
                    .Range(0, random.Next(1, 6))
                    .SelectMany(stratum =>
                        Enumerable
                            .Range(0, random.Next(varied ? 2 : 1, 7))
                            .Select(_ => new Outcome(
                                binary ? random.Next(2) : random.NextDouble() + 0.2 * stratum,
                                stratum
                            ))
                    )
                    .OrderBy(_ => random.Next()),
            ]);
        }
    }

    private static double[] Blend(Outcome[] group, double alpha, double epsilon = Epsilon) =>
        new StratifiedAdvantage(alpha, Epsilon: epsilon).Estimate([group])[0];

    /// <summary>The paper's unnormalised advantages, got back from the product's normalised ones.</summary>
    private static double[] Global(Outcome[] group) =>
        [.. Blend(group, 0).Select(gn => gn * (Deviation(Rewards(group)) + Epsilon))];

    private static double[] Stratified(Outcome[] group) =>
        [.. group.Zip(Blend(group, 1), (o, san) => san * (Deviation(Peers(group, o)) + Epsilon))];

    private static double Between(Outcome[] group) =>
        group.Average(o => Math.Pow(Peers(group, o).Average() - Rewards(group).Average(), 2));

    private static double[] Rewards(IEnumerable<Outcome> group) => [.. group.Select(o => o.Reward)];

    private static double[] Peers(Outcome[] group, Outcome member) =>
        Rewards(group.Where(o => o.Stratum == member.Stratum));

    private static double Variance(double[] values) => values.Average(value => Math.Pow(value - values.Average(), 2));

    private static double Deviation(double[] values) => Math.Sqrt(Variance(values));

    private static void AssertClose(IEnumerable<double> expected, IEnumerable<double> actual) =>
        Assert.Equal(expected, actual, (a, b) => Math.Abs(a - b) < 1e-8);
}
