using System.Security.Cryptography;
using Strata.Model.Files;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>One number for each of a decoder's parameters: its weights, or their gradients or moments.</summary>
public sealed class Weights : IDisposable
{
    private readonly List<WeightBlock> layout;
    private readonly Dictionary<(int Layer, string Role), Tensor> byRole;

    private Weights(ModelConfig config, ComputeDevice device, Precision precision)
    {
        (Config, Device, Precision) = (config, device, precision);
        layout = WeightLayout.Of(config);
        Blocks = [.. layout.Select(block => zeros(block.Shape, precision.ToScalarType(), device.Torch).DetachFromDisposeScope())];
        byRole = layout.Zip(Blocks).ToDictionary(pair => (pair.First.Layer, pair.First.Role), pair => pair.Second);
    }

    public ModelConfig Config { get; }

    public ComputeDevice Device { get; }

    public Precision Precision { get; }

    internal IReadOnlyList<Tensor> Blocks { get; }

    internal Tensor this[int layer, string role] => byRole[(layer, role)];

    public static Weights Zeros(ModelConfig config, ComputeDevice device, Precision precision) => new(config, device, precision);

    public Weights Copy(Precision precision)
    {
        var copy = Zeros(Config, Device, precision);
        copy.CopyFrom(this);
        return copy;
    }

    /// <summary>SHA-256 of the numbers, in the order of the layers.</summary>
    public string Hash()
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        foreach (var block in Blocks)
            SafeTensorsFile.ReadBytes(block, Precision, hash.AppendData);
        return Convert.ToHexStringLower(hash.GetHashAndReset());
    }

    public void Dispose()
    {
        foreach (var block in Blocks)
            block.Dispose();
    }

    internal Tensor? Find(int layer, string role) => byRole.GetValueOrDefault((layer, role));

    internal void Clear()
    {
        foreach (var block in Blocks)
            block.fill_(0);
    }

    internal void CopyFrom(Weights source)
    {
        using var noGradient = no_grad();
        foreach (var (target, value) in Blocks.Zip(source.Blocks))
            target.copy_(value);
    }

    /// <summary>Views under the Hugging Face names, owned by the caller's dispose scope.</summary>
    internal IEnumerable<(string Name, Tensor Value)> Parts() => layout.Zip(Blocks).SelectMany(pair =>
        pair.First.Parts.Select(part => part.Name).Zip(pair.Second.detach().split([.. pair.First.Parts.Select(part => part.Shape[0])])));

    /// <summary>Drawn in fp32 on the CPU, so that a seed means the same model on every device.</summary>
    internal void Randomize(long seed)
    {
        using var generator = new Generator((ulong)seed);
        generator.manual_seed(seed);
        using var noGradient = no_grad();
        foreach (var (block, tensor) in layout.Zip(Blocks))
        {
            using var scope = NewDisposeScope();
            if (block.Shape.Length == 2)
                tensor.copy_(empty(block.Shape).normal_(0, Config.InitializerRange, generator));
            else
                tensor.fill_(block.Role.EndsWith("norm", StringComparison.Ordinal) ? 1 : 0);
        }
    }
}
