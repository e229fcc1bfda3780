namespace Strata.Model.Learning;

/// <summary>
/// A linear warm-up, then a constant rate or, with <paramref name="DecaySteps"/>, a cosine down to a tenth of it.
/// </summary>
public sealed record LearningRate(double Peak, int WarmupSteps, int DecaySteps = 0)
{
    /// <summary>The share of the peak at which the cosine ends.</summary>
    internal double Floor { get; init; } = 0.1;

    /// <param name="step">From 1. Unlike verl's, the first step's rate is not 0.</param>
    public double At(int step)
    {
        if (step < WarmupSteps)
            return Peak * step / WarmupSteps;
        var progress = DecaySteps > 0 ? Math.Min(1, (double)(step - WarmupSteps) / DecaySteps) : 0;
        return Peak * (1 - (1 - Floor) / 2 * (1 - Math.Cos(Math.PI * progress)));
    }
}
