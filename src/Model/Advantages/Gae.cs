namespace Strata.Model.Advantages;

/// <summary>Generalised advantage estimation (Schulman et al., 2016).</summary>
public sealed record Gae(double Gamma = 1, double Lambda = 1)
{
    /// <param name="values">Of the state before each action. After the last, the value is 0.</param>
    public double[] Estimate(IReadOnlyList<double> rewards, IReadOnlyList<double> values)
    {
        var advantages = new double[rewards.Count];
        double nextValue = 0,
            nextAdvantage = 0;
        for (var at = rewards.Count - 1; at >= 0; at--)
        {
            advantages[at] = rewards[at] + Gamma * nextValue - values[at] + Gamma * Lambda * nextAdvantage;
            (nextValue, nextAdvantage) = (values[at], advantages[at]);
        }
        return advantages;
    }

    /// <summary>To mean 0 and sample variance 1 over all the tokens, as verl does.</summary>
    public static double[][] Whiten(double[][] advantages)
    {
        var (mean, deviation) = Moments.Of(
            advantages.SelectMany(tokens => tokens).Select(value => new Outcome(value, 0)),
            bessel: true
        );
        return
        [
            .. advantages.Select(tokens =>
                tokens.Select(value => (value - mean) / Math.Sqrt(deviation * deviation + 1e-8)).ToArray()
            ),
        ];
    }
}
