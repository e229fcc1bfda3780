using MathNet.Numerics.Distributions;
using MathNet.Numerics.Statistics;

namespace Strata.Host.Running.Evaluating;

/// <summary>A mean over questions, and its 95% interval.</summary>
internal sealed record Interval(double Mean, double Low, double High)
{
    private const double Z = 1.959964;

    /// <summary>Wilson's, which stays sensible near 0 and 1.</summary>
    public static Interval OfShare(double share, double count)
    {
        var spread = Z * Math.Sqrt(share * (1 - share) / count + Z * Z / (4 * count * count));
        var centre = share + Z * Z / (2 * count);
        var scale = 1 + Z * Z / count;
        return new Interval(share, Math.Max(0, (centre - spread) / scale), Math.Min(1, (centre + spread) / scale));
    }

    /// <summary>
    /// A question's samples are not independent, so they count as however many single trials would vary as much as the
    /// questions' own means do. That is at least the questions and at most all the samples.
    /// </summary>
    /// <param name="scores">For each question, from 0 to 1.</param>
    public static Interval OverQuestions(IReadOnlyList<double> scores, int samples)
    {
        var mean = scores.Average();
        var isUniform = mean is 0 or 1 || scores.Count == 1;
        var trialsEach = isUniform ? 1 : Math.Clamp(mean * (1 - mean) / scores.PopulationVariance(), 1, samples);
        return OfShare(mean, scores.Count * trialsEach);
    }

    /// <summary>The benchmarks are independent, so their distances to each bound add in quadrature.</summary>
    public static Interval OfAverage(IReadOnlyList<Interval> parts)
    {
        double Distance(Func<Interval, double> bound) =>
            Math.Sqrt(parts.Sum(part => Math.Pow(bound(part) - part.Mean, 2))) / parts.Count;
        var mean = parts.Average(part => part.Mean);
        return new Interval(mean, mean - Distance(part => part.Low), mean + Distance(part => part.High));
    }

    /// <summary>
    /// Agresti and Min's (2005): two made-up questions, a quarter of them won and a quarter lost, keep a few that
    /// happen to agree from giving an interval of no width.
    /// </summary>
    /// <param name="differences">For each question, between two scores from 0 to 1.</param>
    public static Interval OfPairedShares(IReadOnlyList<double> differences)
    {
        var count = differences.Count + 2.0;
        var centre = differences.Sum() / count;
        var variance = (differences.Sum(difference => difference * difference) + 1) / count - centre * centre;
        var margin = Z * Math.Sqrt(variance / count);
        return new Interval(differences.Average(), Math.Max(-1, centre - margin), Math.Min(1, centre + margin));
    }

    /// <summary>Student's, for two or more values on any scale.</summary>
    public static Interval OfMean(IReadOnlyList<double> values)
    {
        var mean = values.Average();
        var margin =
            StudentT.InvCDF(0, 1, values.Count - 1, 0.975) * values.StandardDeviation() / Math.Sqrt(values.Count);
        return new Interval(mean, mean - margin, mean + margin);
    }
}
