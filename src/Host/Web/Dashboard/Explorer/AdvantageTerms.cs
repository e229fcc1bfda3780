using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Model.Advantages;

namespace Strata.Host.Web.Dashboard.Explorer;

/// <summary>A rollout's advantage is the sum of its terms' weights times their values.</summary>
/// <param name="Name">The page explains each of these.</param>
internal sealed record AdvantageTerm(string Name, double Value, double Weight = 1);

/// <summary>Takes the advantages that a step has journaled apart again.</summary>
internal static class AdvantageTerms
{
    private const double Rounding = 1e-9;

    /// <param name="batch">The groups that the estimator sees together.</param>
    /// <param name="own">This group's index among those.</param>
    /// <returns>The terms of each of its rollouts.</returns>
    public static List<List<AdvantageTerm>> Of(
        IReadOnlyList<ScoredTrajectory> group,
        Scoring scoring,
        IReadOnlyList<IReadOnlyList<Outcome>> batch,
        int own
    )
    {
        var estimated = group is [var first, ..] ? Of(scoring.EstimatorOf(first.Plan), batch, own) : [];
        return [.. group.Zip(estimated, (scored, terms) => AsJournaled(scored, terms, scoring.Overlong))];
    }

    /// <summary>Whatever the settings do not account for is "other", so that it cannot pass for a known term.</summary>
    private static List<AdvantageTerm> AsJournaled(
        ScoredTrajectory scored,
        List<AdvantageTerm> estimated,
        Overlong overlong
    )
    {
        var trajectory = scored.Trajectory;
        var terms = trajectory.Credit is { HasAdvantage: true } given
            ? [new("your function", given.Advantage)]
            : estimated;
        var adjusted = Completed(
            terms,
            overlong.Adjust(SumOf(terms), trajectory),
            overlong.IsMasked(trajectory) ? "masked" : "length penalty"
        );
        return Completed(adjusted, scored.Advantage, "other");
    }

    private static double SumOf(List<AdvantageTerm> terms) => terms.Sum(term => term.Weight * term.Value);

    private static List<List<AdvantageTerm>> Of(
        IAdvantageEstimator estimator,
        IReadOnlyList<IReadOnlyList<Outcome>> batch,
        int own
    )
    {
        var advantages = estimator.Estimate(batch)[own];
        List<List<AdvantageTerm>> With(string rest, IEnumerable<List<AdvantageTerm>> known) =>
            [.. known.Zip(advantages, (terms, advantage) => Completed(terms, advantage, rest))];

        return estimator switch
        {
            StratifiedAdvantage blend => Blended(blend, batch, own),
            OneSidedBlend oneSided => With(
                "search cost",
                Blended(oneSided.Blend with { Alpha = oneSided.AlphaOf(batch[own]) }, batch, own)
            ),
            ExplorationFloor floor => With("exploration bonus", Of(floor.Inner, batch, own)),
            NoBaseline => [.. advantages.Select(List<AdvantageTerm> (reward) => [new("score", reward)])],
            LeaveOneOut or MeanBaseline => With(
                estimator is MeanBaseline { Stratified: var isOfStratum }
                    ? (isOfStratum ? "stratum's mean" : "group's mean")
                    : "others' mean",
                batch[own].Select(List<AdvantageTerm> (outcome) => [new("reward", outcome.Reward)])
            ),
            _ => [.. advantages.Select(List<AdvantageTerm> (advantage) => [new("your estimator", advantage)])],
        };
    }

    private static List<List<AdvantageTerm>> Blended(
        StratifiedAdvantage blend,
        IReadOnlyList<IReadOnlyList<Outcome>> batch,
        int own
    )
    {
        double[] At(double alpha) => (blend with { Alpha = alpha }).Estimate(batch)[own];
        List<AdvantageTerm> TermsOf(double san, double gn) =>
            new List<AdvantageTerm> { new("SAN", san, blend.Alpha), new("GN", gn, 1 - blend.Alpha) }.FindAll(term =>
                term.Weight != 0
            );
        return [.. At(alpha: 1).Zip(At(alpha: 0), TermsOf)];
    }

    /// <param name="rest">The name of whatever the terms lack of the total.</param>
    private static List<AdvantageTerm> Completed(List<AdvantageTerm> terms, double total, string rest)
    {
        var lacking = total - SumOf(terms);
        return Math.Abs(lacking) > Rounding ? [.. terms, new(rest, lacking)] : terms;
    }
}
