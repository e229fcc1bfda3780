namespace Strata.Model.Advantages;

/// <summary>What an estimator knows of a trajectory.</summary>
public readonly record struct Outcome(double Reward, int Stratum);

/// <summary>Turns rewards into advantages.</summary>
public interface IAdvantageEstimator
{
    /// <summary>
    /// Whether a group's advantages depend on the other groups, so that the step's groups must be passed together.
    /// </summary>
    bool NeedsWholeBatch { get; }

    /// <param name="groups">For each prompt, its trajectories.</param>
    /// <returns>An advantage for each trajectory, in the same arrangement.</returns>
    double[][] Estimate(IReadOnlyList<IReadOnlyList<Outcome>> groups);
}
