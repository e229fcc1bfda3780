using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>A number for each trained token: its log-probability under several policies, and more.</summary>
/// <param name="Old">Before this step's first update.</param>
/// <param name="Sampled">
/// Under the weights that sampled it, which are older still when the run allows staleness.
/// </param>
internal sealed record TokenScores(
    Tensor Current,
    Tensor Old,
    Tensor Sampled,
    Tensor? Reference,
    Tensor Entropy,
    Tensor Advantage,
    Tensor Weight,
    Tensor KlWeight
)
{
    /// <summary>One over the trained tokens of its sequence; null unless the loss is averaged by sequence.</summary>
    public Tensor? ShareOfSequence { get; init; }

    /// <summary>Its example's <see cref="Example.MeanLogRatio"/>; null unless the loss is GSPO's.</summary>
    public Tensor? MeanLogRatio { get; init; }
}

/// <summary>How a policy loss keeps the updates of one step near the policy that began it.</summary>
internal enum PolicyLoss
{
    /// <summary>A token whose ratio has moved past the clip loses its gradient.</summary>
    Ppo,

    /// <summary>Likewise, with the geometric mean of an episode's ratios in place of each token's.</summary>
    Gspo,

    /// <summary>The ratio is only a capped weight, so every token keeps a gradient.</summary>
    Cispo,
}

/// <summary>
/// The clipped policy loss, with a KL penalty towards the reference policy and an optional entropy bonus.
/// </summary>
/// <param name="Temperature">The sampling temperature, which every log-probability must use.</param>
/// <param name="ImportanceCap">
/// Above 0, the policy term is weighted by min(old ÷ sampled probability, this), since the sampler may be stale, or
/// compute otherwise.
/// </param>
/// <param name="SkipsZeroAdvantage">
/// Leave out examples with no advantage, and with them their KL and entropy terms. They still count in the mean.
/// </param>
public sealed record Objective(
    double Clip = 0.2,
    double KlCoefficient = 0,
    double EntropyCoefficient = 0,
    double Temperature = 1,
    double ImportanceCap = 0,
    bool SkipsZeroAdvantage = false
)
{
    /// <summary>With every advantage 1, the gradient of this objective is that of the cross-entropy.</summary>
    public static Objective Supervised { get; } = new();

    /// <summary>How far the ratio may rise, where that differs from <see cref="Clip"/>, as in DAPO.</summary>
    public double? ClipHigh { get; init; }

    /// <summary>
    /// Take each episode's mean and then the mean of those, so that a long one, or one of several sequences, counts no
    /// more.
    /// </summary>
    public bool AveragesBySequence { get; init; }

    internal PolicyLoss Loss { get; init; }

    /// <summary>Above 0, the most that a ratio counts for where the advantage is negative.</summary>
    internal double DualClip { get; init; }

    /// <summary>With one, an importance weight below it or above the cap becomes 0, and is not truncated.</summary>
    internal double? ImportanceFloor { get; init; }

    internal bool Skips(Example example) => example.Weight == 0 || (SkipsZeroAdvantage && !example.HasAdvantage);

    /// <returns>The loss, summed over the tokens.</returns>
    internal Tensor Evaluate(TokenScores scores, LossSums sums)
    {
        var logp = scores.Current;
        var (gain, isClipped) = Loss == PolicyLoss.Cispo ? WeightedGain(scores) : ClippedGain(scores);
        var gap = scores.Old.Minus(scores.Sampled);
        var policy = -gain * ImportanceWeights(gap);

        var d = scores.Reference is null ? zeros_like(logp) : scores.Reference.Minus(logp).Clamped(-20, 20);
        var kl = d.exp().Minus(d).Plus(-1).Clamped(-10, 10) * scores.KlWeight;

        var loss = policy.Plus(kl.Times(KlCoefficient)).Minus(scores.Entropy.Times(EntropyCoefficient));
        if (scores.ShareOfSequence is { } share)
        {
            loss *= share;
            policy *= share;
        }
        sums.Add(scores.Weight, [loss, policy, kl, scores.Entropy, isClipped.to_type(logp.dtype), logp, gap.abs()]);
        return (loss * scores.Weight).sum();
    }

    private (Tensor Gain, Tensor IsClipped) ClippedGain(TokenScores scores)
    {
        var logp = scores.Current;
        // GSPO's ratio has the episode's value and the token's gradient. verl caps its logarithm likewise.
        var ratio = (
            scores.MeanLogRatio is { } mean
                ? logp.Minus(logp.detach()).Plus(mean.Clamped(double.NegativeInfinity, 10))
                : logp.Minus(scores.Old)
        ).exp();
        Tensor plain = ratio * scores.Advantage,
            clipped = ratio.Clamped(1 - Clip, 1 + (ClipHigh ?? Clip)) * scores.Advantage;
        var isClipped = clipped < plain;
        var gain = where(isClipped, clipped, plain);
        if (DualClip == 0)
            return (gain, isClipped);
        var least = scores.Advantage.Times(DualClip);
        return (where((least < zeros_like(least)) & (gain < least), least, gain), isClipped);
    }

    private (Tensor Gain, Tensor IsClipped) WeightedGain(TokenScores scores)
    {
        var ratio = scores.Current.detach().Minus(scores.Old).exp();
        var weight = ratio.Clamped(0, 1 + (ClipHigh ?? Clip));
        return (weight * scores.Advantage * scores.Current, weight < ratio);
    }

    /// <param name="gap">The learner's log-probabilities less the sampler's.</param>
    private Tensor ImportanceWeights(Tensor gap)
    {
        if (ImportanceCap <= 0)
            return ones_like(gap);
        var ratio = gap.exp();
        var within = ratio.Clamped(ImportanceFloor ?? 0, ImportanceCap);
        return ImportanceFloor is null ? within : where(within.eq(ratio), within, zeros_like(within));
    }
}
