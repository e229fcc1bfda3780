using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <param name="GradientClip">The largest norm of the whole gradient; 0 for no limit.</param>
public sealed record AdamWSettings(
    double Beta1 = 0.9,
    double Beta2 = 0.999,
    double Epsilon = 1e-8,
    double WeightDecay = 0.01,
    double GradientClip = 1
);

/// <summary>PyTorch's AdamW and gradient clipping, in place: the spent gradient is the only scratch space.</summary>
internal sealed class AdamW(Weights weights, AdamWSettings settings) : IDisposable
{
    public Weights FirstMoments { get; } = weights.Blank(weights.Precision);

    public Weights SecondMoments { get; } = weights.Blank(weights.Precision);

    public long Updates { get; set; }

    public static double SquaredNorm(Tensor gradient)
    {
        using var scope = NewDisposeScope();
        // By rows, since one long fp32 sum loses its small terms.
        var rows = gradient.norm(-1).to_type(ScalarType.Float64);
        return (rows * rows).sum().item<double>();
    }

    public void Step(Weights gradients, double norm, double learningRate)
    {
        using var scope = NewDisposeScope();
        using var noGradient = no_grad();
        Updates++;
        var clip = settings.GradientClip > 0 ? Math.Min(1, settings.GradientClip / (norm + 1e-6)) : 1;
        double firstBias = 1 - Math.Pow(settings.Beta1, Updates),
            secondBias = 1 - Math.Pow(settings.Beta2, Updates);
        foreach (var (index, weight) in weights.Blocks.Index().Where(block => weights.Holds(block.Index)))
        {
            Tensor gradient = gradients.Blocks[index],
                first = FirstMoments.Blocks[index],
                second = SecondMoments.Blocks[index];
            first.mul_(Scalars.Of(settings.Beta1)).add_(gradient, Scalars.Of((1 - settings.Beta1) * clip));
            second
                .mul_(Scalars.Of(settings.Beta2))
                .addcmul_(gradient, gradient, Scalars.Of((1 - settings.Beta2) * clip * clip));
            var denominator = gradient
                .copy_(second)
                .sqrt_()
                .div_(Scalars.Of(Math.Sqrt(secondBias)))
                .add_(Scalars.Of(settings.Epsilon), Scalars.Of(1));
            weight
                .mul_(Scalars.Of(1 - learningRate * settings.WeightDecay))
                .addcdiv_(first, denominator, Scalars.Of(-learningRate / firstBias));
        }
    }

    public void Reset()
    {
        Updates = 0;
        FirstMoments.Clear();
        SecondMoments.Clear();
    }

    public void Dispose()
    {
        FirstMoments.Dispose();
        SecondMoments.Dispose();
    }
}
