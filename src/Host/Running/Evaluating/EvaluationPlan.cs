using Strata.Model.Generation;

namespace Strata.Host.Running.Evaluating;

/// <param name="Samples">Episodes for each question.</param>
/// <param name="Limit">The most rows of each source, from the first on.</param>
internal sealed record EvaluationPlan(int Samples, Sampling Sampling, int Limit)
{
    public static EvaluationPlan Greedy { get; } = new(Samples: 1, Sampling.Greedy, Limit: int.MaxValue);

    /// <summary>The file for the predictions; null for none.</summary>
    public string? Output { get; init; }

    /// <summary>Whether to discard what an interrupted evaluation had done.</summary>
    public bool StartsAfresh { get; init; }
}
