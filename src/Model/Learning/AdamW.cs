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

    public void Step(Weights gradients, double norm, double learningRate, Operators operators)
    {
        using var scope = NewDisposeScope();
        using var noGradient = no_grad();
        Updates++;
        var clip = settings.GradientClip > 0 ? Math.Min(1, settings.GradientClip / (norm + 1e-6)) : 1;
        List<int> held = [.. Enumerable.Range(0, weights.Blocks.Count).Where(weights.Holds)];
        if (operators == Operators.Plain)
            StepPlainly(held, gradients, clip, learningRate);
        else if (held.Count > 0)
            StepFused(held, gradients, clip, learningRate);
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

    /// <summary>One pass over the memory, where the plain form makes ten.</summary>
    private void StepFused(List<int> held, Weights gradients, double clip, double learningRate)
    {
        IEnumerable<Tensor> BlocksOf(Weights all) => held.Select(index => all.Blocks[index]);
        // The operator could scale them itself, but only by a number in fp32.
        foreach (var gradient in BlocksOf(gradients).Where(_ => clip < 1))
            gradient.mul_(Scalars.Of(clip));
        var updates = tensor((float)Updates, device: weights.Device.Torch);
        new OperatorCall("aten::_fused_adamw_")
            .Tensors(BlocksOf(weights))
            .Tensors(BlocksOf(gradients))
            .Tensors(BlocksOf(FirstMoments))
            .Tensors(BlocksOf(SecondMoments))
            .Tensors([]) // max_exp_avg_sqs
            .Tensors(held.Select(_ => updates))
            .Number(learningRate)
            .Number(settings.Beta1)
            .Number(settings.Beta2)
            .Number(settings.WeightDecay)
            .Number(settings.Epsilon)
            .Flag(false) // amsgrad
            .Flag(false) // maximize
            .Absent() // grad_scale
            .Absent() // found_inf
            .Run();
    }

    private void StepPlainly(List<int> held, Weights gradients, double clip, double learningRate)
    {
        double firstBias = 1 - Math.Pow(settings.Beta1, Updates),
            secondBias = 1 - Math.Pow(settings.Beta2, Updates);
        foreach (var index in held)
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
            weights
                .Blocks[index]
                .mul_(Scalars.Of(1 - learningRate * settings.WeightDecay))
                .addcdiv_(first, denominator, Scalars.Of(-learningRate / firstBias));
        }
    }
}
