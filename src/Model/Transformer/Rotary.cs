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
    private readonly Tensor cosinesOfAll;
    private readonly Tensor signedSinesOfAll;

    public Rotary(Weights weights, long[] positions)
        : this(weights.Config, Table(weights, positions)) { }

    /// <param name="table">Rows of a <see cref="Table"/>, one for each token.</param>
    public Rotary(ModelConfig config, Tensor table)
    {
        Tensor ForAllHeads(Tensor factors, double ofValues) =>
            nn.functional.pad(
                factors.expand(-1, config.Heads + config.KvHeads, -1),
                [0, 0, 0, config.KvHeads],
                value: ofValues
            );

        cosines = table.narrow(1, 0, 1);
        signedSines = table.narrow(1, 1, 1);
        cosinesOfAll = ForAllHeads(cosines, ofValues: 1);
        signedSinesOfAll = ForAllHeads(signedSines, ofValues: 0);
    }

    /// <returns>[positions, 2, rotated size]: the cosines, and the sines with the sign that each takes.</returns>
    public static Tensor Table(Weights weights, long[] positions)
    {
        var device = weights.Device.Torch;
        var wide = weights.Precision.Widened().ToScalarType();
        var angles = outer(tensor(positions).to(wide, device), tensor(Frequencies(weights.Config)).to(wide, device));
        var scale = weights.Config.RopeExtension?.Scale ?? 1;
        Tensor cos = angles.cos().Times(scale),
            sin = angles.sin().Times(scale);
        return cat([cos, cos, -sin, sin], -1).view(positions.Length, 2, -1).to_type(weights.Precision.ToScalarType());
    }

    /// <param name="heads">[tokens, heads, head size]</param>
    public Tensor Apply(Tensor heads) => Rotate(heads, cosines, signedSines);

    /// <summary>Queries, keys and values in one go. The values are turned by no angle.</summary>
    /// <param name="heads">[tokens, heads + 2 × KV heads, head size]</param>
    public Tensor ApplyToAll(Tensor heads) => Rotate(heads, cosinesOfAll, signedSinesOfAll);

    public static double[] Frequencies(ModelConfig config) =>
        [
            .. Enumerable
                .Range(0, config.RotatedSize / 2)
                .Select(pair => Math.Pow(config.RopeTheta, -2.0 * pair / config.RotatedSize))
                .Select(frequency => config.RopeScaling is { } scaling ? Stretch(frequency, scaling) : frequency)
                .Select((frequency, pair) => config.RopeExtension?.Stretch(frequency, pair) ?? frequency),
        ];

    /// <summary>Where the table is narrower than a head, the rest of the head stays as it is.</summary>
    private static Tensor Rotate(Tensor heads, Tensor cosines, Tensor signedSines)
    {
        var (size, rotated) = (heads.shape[^1], cosines.shape[^1]);
        if (rotated == size)
            return addcmul(heads * cosines, heads.roll(size / 2, -1), signedSines, Scalars.Of(1));
        var parts = heads.split([rotated, size - rotated], -1);
        return cat([Rotate(parts[0], cosines, signedSines), parts[1]], -1);
    }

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
