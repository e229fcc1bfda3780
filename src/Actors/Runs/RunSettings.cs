namespace Strata.Actors.Runs;

/// <param name="Prompts">Questions in each step.</param>
/// <param name="Samples">Rollouts of each.</param>
/// <param name="EvaluateEvery">Steps between evaluations; 0 for only before the first and after the last.</param>
/// <param name="EpisodesInFlight">
/// The most that are under way in the whole cluster. This bounds every queue behind the run.
/// </param>
/// <param name="SkippedPrompts">How far into the schedule the first step starts.</param>
/// <param name="Staleness">How many updates the weights that sample a step may lack.</param>
public sealed record RunSettings(
    int Steps,
    int Prompts,
    int Samples,
    ulong Seed,
    double Alpha,
    double LearningRate,
    double WarmupRatio,
    double KlCoefficient,
    int EvaluateEvery,
    int EpisodesInFlight,
    int SkippedPrompts = 0,
    int Staleness = 0
)
{
    /// <summary>The most questions of each source in any evaluation but the last; 0 for no limit.</summary>
    internal int EvaluationSample { get; init; }

    /// <summary>The share of the steps before α begins to fall.</summary>
    internal double AlphaHold { get; init; } = 1;

    /// <summary>With dynamic sampling, a step draws at most this many times its prompts; 0 without.</summary>
    internal int MaxDraws { get; init; }

    /// <summary>The share of the learning rate to which a cosine brings it down; null for a constant rate.</summary>
    internal double? CosineFloor { get; init; }

    /// <summary>The run ends after this many evaluations in a row with no new best; 0 for never.</summary>
    internal int Patience { get; init; }

    /// <summary>Sooner than <see cref="Steps"/>, if the latest evaluation has used up the patience.</summary>
    internal int LastStepOf(RunState state)
    {
        var sinceBest = state.Evaluations.Keys.Where(step => step > state.BestStep).ToList();
        return Patience > 0 && sinceBest.Count >= Patience && sinceBest[^1] >= state.Steps.Count
            ? sinceBest[^1]
            : Steps;
    }

    internal bool HasFinished(RunState state) => state.Finished?.Steps == LastStepOf(state);
}
