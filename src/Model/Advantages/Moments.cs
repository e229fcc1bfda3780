namespace Strata.Model.Advantages;

/// <summary>The mean and standard deviation of some rewards.</summary>
public readonly record struct Moments(double Mean, double Deviation)
{
    /// <param name="bessel">Divide by n − 1, as verl does, not by n.</param>
    public static Moments Of(IEnumerable<Outcome> outcomes, bool bessel = false)
    {
        double[] rewards = [.. outcomes.Select(outcome => outcome.Reward)];
        // The mean of equal numbers can round away from them, and ε would blow that error up.
        if (rewards.All(reward => reward == rewards[0]))
            return new Moments(rewards.FirstOrDefault(), 0);
        var mean = rewards.Average();
        return new Moments(
            mean,
            Math.Sqrt(rewards.Sum(reward => (reward - mean) * (reward - mean)) / (rewards.Length - (bessel ? 1 : 0)))
        );
    }

    public double Normalize(double reward, double epsilon) =>
        Deviation == 0 ? 0 : (reward - Mean) / (Deviation + epsilon);
}
