using Strata.Host.Running.Evaluating;

namespace Strata.Host.Lab.Studies;

/// <summary>A mean over seeds.</summary>
/// <param name="Margin">Half the width of Student's 95% interval; null for a single value.</param>
internal sealed record Estimate(double Mean, double? Margin)
{
    /// <summary>Whether the whole interval is above zero (1), below it (−1), or neither (0).</summary>
    public int Sign => Math.Abs(Mean) > Margin ? Math.Sign(Mean) : 0;

    public static Estimate Of(IEnumerable<double> values)
    {
        double[] all = [.. values];
        return new Estimate(all.Average(), all.Length < 2 ? null : Interval.OfMean(all).High - all.Average());
    }

    public string Show(double scale = 100, string format = "0.0") =>
        (Mean * scale).ToString(format, null)
        + (
            Margin is { } margin ? $" ± {(margin * scale).ToString("0" + format[format.LastIndexOf('.')..], null)}" : ""
        );

    public string ShowDifference() => Show(format: "+0.0;−0.0;0.0");
}
