using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>
/// The two losses are means over all of a mini-batch's trained tokens; the rest, over those that were not skipped.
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
);

internal sealed class LossSums
{
    private readonly double[] sums = new double[7];
    private int scored;

    public int Tokens { get; set; }

    /// <param name="terms">In the order of <see cref="LossReport"/>, a number for each token.</param>
    public void Add(params Tensor[] terms)
    {
        scored += (int)terms[0].numel();
        foreach (
            var (index, sum) in stack(terms)
                .detach()
                .to_type(ScalarType.Float64)
                .sum(1)
                .cpu()
                .data<double>()
                .ToArray()
                .Index()
        )
            sums[index] += sum;
    }

    /// <summary>For another rank's <see cref="AddArray"/>.</summary>
    public double[] ToArray() => [.. sums, Tokens, scored];

    public void AddArray(double[] other)
    {
        for (var index = 0; index < sums.Length; index++)
            sums[index] += other[index];
        Tokens += (int)other[^2];
        scored += (int)other[^1];
    }

    public LossReport Report()
    {
        double Mean(int index) => sums[index] / Math.Max(1, index < 2 ? Tokens : scored);
        return new LossReport(Tokens, scored, Mean(0), Mean(1), Mean(2), Mean(3), Mean(4), Mean(5), Mean(6));
    }
}
