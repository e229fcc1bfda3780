namespace Strata.Model.Learning;

/// <summary>
/// An episode as the loss sees it. One whose context was rewritten is a tree of several sequences, and still counts as
/// one example in every mean and sample.
/// </summary>
/// <param name="Trained">For each token, whether the policy wrote it. The first token cannot be trained.</param>
/// <param name="Advantage">With 1, and no KL term, the gradient is that of supervised learning.</param>
public sealed record Example(int[] Tokens, bool[] Trained, double Advantage = 1)
{
    /// <summary>
    /// For each trained token, before this step's first update. Absent in that update, where the ratio is 1.
    /// </summary>
    public double[]? OldLogProbabilities { get; init; }

    /// <summary>For each trained token, as the sampler reported it.</summary>
    public float[]? SamplerLogProbabilities { get; init; }

    /// <summary>For each trained token, the sampler's route through the experts; see <see cref="Transformer.RouteLog"/>.</summary>
    internal byte[]? SamplerRoutes { get; init; }

    /// <summary>For each trained token, in place of <see cref="Advantage"/>.</summary>
    internal double[]? TokenAdvantages { get; init; }

    internal bool HasAdvantage => TokenAdvantages?.Any(advantage => advantage != 0) ?? Advantage != 0;

    /// <summary>For GSPO: the mean, over its trained tokens, of how far this step has moved their log-probabilities.</summary>
    internal double MeanLogRatio { get; init; }

    /// <summary>For each trained token, the critic's value before this step's first update.</summary>
    internal double[]? OldValues { get; init; }

    /// <summary>For each trained token, the value that the critic should have given.</summary>
    internal double[]? Returns { get; init; }

    /// <summary>
    /// How many examples it stands for. With 0 it is left out, but its tokens still count in the mean.
    /// </summary>
    internal double Weight { get; init; } = 1;

    /// <summary>How many examples its KL term stands for. With 0 the reference policy is not run on it.</summary>
    internal double KlWeight { get; init; } = 1;

    /// <summary>Which partition of its mini-batch it is computed in; see <see cref="DataParallel"/>.</summary>
    internal int Partition { get; init; }

    /// <summary>Its tree, with each parent before its children. With none, <see cref="Tokens"/> is one sequence.</summary>
    internal IReadOnlyList<Stretch> Stretches { get; init; } = [];

    /// <summary>With those that its tree shows more than once.</summary>
    internal int TokensToCompute => Stretches.Count == 0 ? Tokens.Length : Stretches.Sum(stretch => stretch.Length);

    internal int LongestSequence =>
        Stretches.Count == 0
            ? Tokens.Length
            : TrainedSequence.Of(this).Select(sequence => sequence.Tokens.Length).DefaultIfEmpty().Max();

    public int TrainedCount => Trained.AsSpan().Count(true);
}
