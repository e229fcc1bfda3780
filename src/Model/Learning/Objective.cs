using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>The clipped policy loss, with a KL penalty towards the reference policy and an optional entropy bonus.</summary>
/// <param name="Temperature">The sampling temperature, which every log-probability must use.</param>
public sealed record Objective(double Clip = 0.2, double KlCoefficient = 0, double EntropyCoefficient = 0, double Temperature = 1)
{
    /// <summary>With every advantage 1, the gradient of this objective is that of the cross-entropy.</summary>
    public static Objective Supervised { get; } = new();

    /// <summary>Every tensor has one number for each trained token.</summary>
    /// <returns>The summed loss, and the sums that <see cref="LossReport"/> lists.</returns>
    internal (Tensor Loss, Tensor Sums) Evaluate(Tensor logp, Tensor oldLogp, Tensor? referenceLogp, Tensor entropy, Tensor advantage)
    {
        var ratio = (logp - oldLogp).exp();
        Tensor plain = ratio * advantage, clipped = ratio.clamp(1 - Clip, 1 + Clip) * advantage;
        var isClipped = clipped < plain;
        var policy = -where(isClipped, clipped, plain);

        var d = referenceLogp is null ? zeros_like(logp) : (referenceLogp - logp).clamp(-20, 20);
        var kl = (d.exp() - d - 1).clamp(-10, 10);

        var loss = policy + KlCoefficient * kl - EntropyCoefficient * entropy;
        return (loss.sum(), stack([loss, policy, kl, entropy, isClipped.to_type(logp.dtype), logp]).detach().to_type(ScalarType.Float64).sum(1));
    }
}

/// <summary>Means over a mini-batch's trained tokens.</summary>
public sealed record LossReport(int Tokens, double Loss, double PolicyLoss, double Kl, double Entropy, double ClipFraction, double LogProbability)
{
    internal static LossReport From(int tokens, double[] sums)
    {
        double Mean(int index) => sums[index] / Math.Max(1, tokens);
        return new LossReport(tokens, Mean(0), Mean(1), Mean(2), Mean(3), Mean(4), Mean(5));
    }
}
