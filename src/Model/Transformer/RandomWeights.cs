using Strata.Model.Files;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// Draws weights in fp32 on the CPU, so that a seed means the same model on every device. Adapters start as PEFT's do,
/// adding nothing.
/// </summary>
internal sealed class RandomWeights : IDisposable
{
    private readonly ModelConfig config;
    private readonly Generator generator;

    public RandomWeights(ModelConfig config, long seed)
    {
        this.config = config;
        generator = new Generator((ulong)seed);
        generator.manual_seed(seed);
    }

    /// <summary>Every block must be drawn, in order.</summary>
    /// <param name="target">Null to pass over the block.</param>
    public void Draw(WeightBlock block, Tensor? target)
    {
        using var scope = NewDisposeScope();
        using var noGradient = no_grad();
        var value = block.Start switch
        {
            StartValue.Uniform => empty(block.Shape).uniform_(-1, 1, generator).Over(Math.Sqrt(block.Shape[1])),
            StartValue.Normal => empty(block.Shape).normal_(0, config.InitializerRange, generator),
            StartValue.LogDecayRate => empty(block.Shape).uniform_(0.01, 16, generator).log_(),
            StartValue.LogDecayStep => empty(block.Shape).uniform_(Math.Log(0.001), Math.Log(0.1), generator),
            StartValue.One => ones(block.Shape),
            _ => zeros(block.Shape),
        };
        target?.copy_(value);
    }

    public void Dispose() => generator.Dispose();
}
