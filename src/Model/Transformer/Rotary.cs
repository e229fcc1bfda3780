using Strata.Model.Files;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// Rotary position embedding for one batch of tokens. Its tensors belong to the caller's dispose scope.
/// </summary>
internal sealed class Rotary
{
    private readonly Tensor cosines;
    private readonly Tensor signedSines;

    public Rotary(Weights weights, long[] positions)
    {
        var device = weights.Device.Torch;
        var wide = weights.Precision.Widened().ToScalarType();
        var angles = outer(tensor(positions).to(wide, device), tensor(Frequencies(weights.Config)).to(wide, device))
            .unsqueeze(1);
        Tensor cos = angles.cos(),
            sin = angles.sin();
        cosines = cat([cos, cos], -1).to_type(weights.Precision.ToScalarType());
        signedSines = cat([-sin, sin], -1).to_type(weights.Precision.ToScalarType());
    }

    /// <param name="heads">[tokens, heads, head size]</param>
    public Tensor Apply(Tensor heads) =>
        addcmul(heads * cosines, heads.roll(heads.shape[^1] / 2, -1), signedSines, Scalars.Of(1));

    public static double[] Frequencies(ModelConfig config) =>
        [
            .. Enumerable
                .Range(0, config.HeadSize / 2)
                .Select(pair => Math.Pow(config.RopeTheta, -2.0 * pair / config.HeadSize))
                .Select(frequency => config.RopeScaling is { } scaling ? Stretch(frequency, scaling) : frequency),
        ];

    /// <summary>Fast rotations stay, slow ones are slowed by the factor, and those between are blended.</summary>
    private static double Stretch(double frequency, RopeScaling scaling)
    {
        var turns = scaling.OriginalPositions * frequency / (2 * Math.PI);
        var kept = Math.Clamp(
            (turns - scaling.LowFrequencyFactor) / (scaling.HighFrequencyFactor - scaling.LowFrequencyFactor),
            0,
            1
        );
        return frequency * (kept + (1 - kept) / scaling.Factor);
    }
}
