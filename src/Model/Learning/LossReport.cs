using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>
/// The two losses are means over all of a mini-batch's trained tokens, or its sequences; the rest, over the tokens that
/// were not skipped. A token of a sampled example counts for as many as it stands for.
/// </summary>
/// <param name="SamplerGap">How far the sampler's log-probabilities were from the learner's, in absolute value.</param>
public sealed record LossReport(
    int Tokens,
    int ScoredTokens,
    double Loss,
    double PolicyLoss,
    double Kl,
    double Entropy,
    double ClipFraction,
    double LogProbability,
    double SamplerGap
)
{
    /// <summary>The tokens whose route through the experts is known from both the sampler and the learner.</summary>
    internal int RoutesCompared { get; init; }

    internal int RoutesDiffering { get; init; }
}

internal sealed class LossSums
{
    private readonly double[] sums = new double[7];
    private double scored;
    private int routesCompared;
    private int routesDiffering;

    public int Tokens { get; set; }

    /// <summary>What the summed loss is divided by: the tokens, or the sequences.</summary>
    public int Denominator { get; set; }

    /// <param name="terms">In the order of <see cref="LossReport"/>, a number for each token.</param>
    public void Add(Tensor weights, Tensor[] terms)
    {
        var weighted = stack([.. terms, ones_like(weights)]).detach() * weights;
        var totals = weighted.to_type(ScalarType.Float64).sum(1).cpu().data<double>().ToArray();
        for (var index = 0; index < terms.Length; index++)
            sums[index] += totals[index];
        scored += totals[^1];
    }

    public void AddRoutes(IEnumerable<bool> differ)
    {
        foreach (var differs in differ)
            (routesCompared, routesDiffering) = (routesCompared + 1, routesDiffering + (differs ? 1 : 0));
    }

    /// <summary>For another rank's <see cref="AddArray"/>.</summary>
    public double[] ToArray() => [.. sums, routesCompared, routesDiffering, Denominator, Tokens, scored];

    public void AddArray(double[] other)
    {
        for (var index = 0; index < sums.Length; index++)
            sums[index] += other[index];
        routesCompared += (int)other[^5];
        routesDiffering += (int)other[^4];
        Denominator += (int)other[^3];
        Tokens += (int)other[^2];
        scored += other[^1];
    }

    public LossReport Report()
    {
        double Mean(int index) => sums[index] / Math.Max(1, index < 2 ? Denominator : scored);
        return new LossReport(
            Tokens,
            (int)Math.Round(scored),
            Mean(0),
            Mean(1),
            Mean(2),
            Mean(3),
            Mean(4),
            Mean(5),
            Mean(6)
        )
        {
            RoutesCompared = routesCompared,
            RoutesDiffering = routesDiffering,
        };
    }
}
