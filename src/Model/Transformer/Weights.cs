using Strata.Model.Files;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// One number for each trainable parameter of a decoder: its weights, or their gradients or moments. With LoRA those
/// are the adapters, which stand on frozen weights that they do not own.
/// </summary>
public sealed class Weights : IDisposable
{
    private readonly List<WeightBlock> layout;
    private readonly Dictionary<(int Layer, string Role), int> byRole;

    private Weights(ModelConfig config, ComputeDevice device, Precision precision, Weights? frozen)
    {
        (Config, Device, Precision, Frozen) = (config, device, precision, frozen);
        layout = WeightLayout.Of(config);
        Blocks =
        [
            .. layout.Select(block =>
                zeros(block.Shape, precision.ToScalarType(), device.Torch).DetachFromDisposeScope()
            ),
        ];
        byRole = layout.Index().ToDictionary(block => (block.Item.Layer, block.Item.Role), block => block.Index);
    }

    public ModelConfig Config { get; }

    public ComputeDevice Device { get; }

    public Precision Precision { get; }

    /// <summary>What adapters stand on; otherwise null.</summary>
    public Weights? Frozen { get; }

    internal IReadOnlyList<Tensor> Blocks { get; }

    internal Tensor this[int layer, string role] => Find(layer, role)!;

    public static Weights Zeros(ModelConfig config, ComputeDevice device, Precision precision) =>
        new(config, device, precision, frozen: null);

    /// <summary>Adapters of zeros.</summary>
    public static Weights Adapters(Weights frozen, Lora lora, Precision precision) =>
        new(frozen.Config with { Lora = lora }, frozen.Device, precision, frozen);

    /// <summary>Zeros in the same shape.</summary>
    public Weights Blank(Precision precision) => new(Config, Device, precision, Frozen);

    public Weights Copy(Precision precision)
    {
        var copy = Blank(precision);
        copy.CopyFrom(this);
        return copy;
    }

    public void CopyFrom(Weights source)
    {
        using var noGradient = no_grad();
        foreach (var (target, value) in Blocks.Zip(source.Blocks))
            target.copy_(value);
    }

    /// <summary>SHA-256 of the numbers, in the order of the layers.</summary>
    public string Hash() => WeightTransfer.Export(this, Stream.Null);

    public void Dispose()
    {
        foreach (var block in Blocks)
            block.Dispose();
    }

    internal Tensor? Find(int layer, string role) =>
        byRole.TryGetValue((layer, role), out var index) ? Blocks[index] : Frozen?.Find(layer, role);

    /// <summary>A block's parts, as views that belong to the caller's dispose scope.</summary>
    internal Tensor[] Split(int layer, string role) => this[layer, role].split(layout[byRole[(layer, role)]].PartRows);

    internal void Clear()
    {
        foreach (var block in Blocks)
            block.fill_(Scalars.Of(0));
    }

    /// <summary>Views under the Hugging Face names, owned by the caller's dispose scope.</summary>
    internal IEnumerable<(string Name, Tensor Value)> Parts() =>
        layout
            .Zip(Blocks)
            .SelectMany(pair =>
                pair.First.Parts.Select(part => part.Name).Zip(pair.Second.detach().split(pair.First.PartRows))
            );

    /// <summary>Adds what adapters would add: scale × B × A.</summary>
    internal void Absorb(Weights adapters)
    {
        using var noGradient = no_grad();
        foreach (
            var (layer, role, _) in layout.Where(block =>
                adapters.byRole.ContainsKey((block.Layer, block.Role + WeightLayout.LoraA))
            )
        )
        {
            using var scope = NewDisposeScope();
            foreach (
                var (part, a, b) in Split(layer, role)
                    .Zip(
                        adapters.Split(layer, role + WeightLayout.LoraA),
                        adapters.Split(layer, role + WeightLayout.LoraB)
                    )
            )
                part.add_(b.Widened().matmul(a.Widened()), Scalars.Of(adapters.Config.Lora!.Scale));
        }
    }

    /// <summary>
    /// Drawn in fp32 on the CPU, so that a seed means the same model on every device. Adapters start as PEFT's do,
    /// adding nothing.
    /// </summary>
    internal void Randomize(long seed)
    {
        using var generator = new Generator((ulong)seed);
        generator.manual_seed(seed);
        using var noGradient = no_grad();
        foreach (var (block, tensor) in layout.Zip(Blocks))
        {
            using var scope = NewDisposeScope();
            if (block.Role.EndsWith(WeightLayout.LoraA, StringComparison.Ordinal))
                tensor.copy_(empty(block.Shape).uniform_(-1, 1, generator).Over(Math.Sqrt(block.Shape[1])));
            else if (block.Shape.Length == 2 && Frozen is null)
                tensor.copy_(empty(block.Shape).normal_(0, Config.InitializerRange, generator));
            else
                tensor.fill_(Scalars.Of(block.Role.EndsWith("norm", StringComparison.Ordinal) ? 1 : 0));
        }
    }
}
