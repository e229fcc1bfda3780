using Strata.Model.Files;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// One number for each trainable parameter of a decoder: its weights, or their gradients or moments. With LoRA those
/// are the adapters, which stand on frozen weights that they do not own. A rank's shard holds only some of the blocks,
/// and has empty tensors for the rest.
/// </summary>
public sealed class Weights : IDisposable
{
    private readonly List<WeightBlock> layout;
    private readonly Tensor[] blocks;
    private readonly Dictionary<(int Layer, string Role), int> byRole;

    /// <param name="blockOf">Makes the block of that index; by default, zeros.</param>
    private Weights(
        ModelConfig config,
        ComputeDevice device,
        Precision precision,
        Weights? frozen,
        Func<int, bool>? holds = null,
        Func<int, Tensor>? blockOf = null
    )
    {
        (Config, Device, Precision, Frozen) = (config, device, precision, frozen);
        layout = WeightLayout.Of(config);
        using var scope = NewDisposeScope();
        Tensor Zeros(long[] shape) => zeros(shape, precision.ToScalarType(), device.Torch);
        Tensor Held(int index) => blockOf?.Invoke(index) ?? Zeros(layout[index].Shape);
        blocks = [.. layout.Select((_, index) => holds?.Invoke(index) == false ? Zeros([0]) : Held(index))];
        // Only now, so that running out of memory half way frees what was had.
        scope.Detach(Blocks.ToArray<IDisposable>());
        byRole = layout.Index().ToDictionary(block => (block.Item.Layer, block.Item.Role), block => block.Index);
    }

    public ModelConfig Config { get; }

    public ComputeDevice Device { get; }

    public Precision Precision { get; }

    /// <summary>What adapters stand on; otherwise null.</summary>
    public Weights? Frozen { get; }

    internal IReadOnlyList<Tensor> Blocks => blocks;

    internal IEnumerable<Tensor> HeldBlocks => Blocks.Where((_, index) => Holds(index));

    internal IReadOnlyList<WeightBlock> Layout => layout;

    internal Tensor this[int layer, string role] => Find(layer, role)!;

    public static Weights Zeros(ModelConfig config, ComputeDevice device, Precision precision) =>
        new(config, device, precision, frozen: null);

    /// <summary>Adapters of zeros.</summary>
    public static Weights Adapters(Weights frozen, Lora lora, Precision precision) =>
        new(frozen.Config with { Lora = lora }, frozen.Device, precision, frozen);

    /// <summary>Zeros in the same shape.</summary>
    public Weights Blank(Precision precision) => new(Config, Device, precision, Frozen, Holds);

    public Weights Copy(Precision precision)
    {
        var copy = Blank(precision);
        copy.CopyFrom(this);
        return copy;
    }

    public void CopyFrom(Weights source)
    {
        using var noGradient = no_grad();
        foreach (var (index, target) in Blocks.Index().Where(block => Holds(block.Index) && source.Holds(block.Index)))
            target.copy_(source.Blocks[index]);
    }

    /// <summary>SHA-256 of the numbers, in the order of the layers.</summary>
    public string Hash() => WeightTransfer.Export(this, Stream.Null);

    public void Dispose()
    {
        foreach (var block in Blocks)
            block.Dispose();
    }

    /// <summary>Zeros for the chosen blocks alone.</summary>
    internal static Weights Shard(
        ModelConfig config,
        ComputeDevice device,
        Precision precision,
        Weights? frozen,
        Func<int, bool> holds
    ) => new(config, device, precision, frozen, holds);

    /// <summary>The chosen blocks, in the very same memory.</summary>
    internal Weights View(Func<int, bool> holds) =>
        new(Config, Device, Precision, Frozen, holds, index => Blocks[index].detach());

    internal bool Holds(int block) => Blocks[block].numel() > 0;

    /// <summary>Frees a block, or makes room for one that it lacks, whose numbers are then left for the caller to fill.</summary>
    internal void SetHeld(int block, bool isHeld)
    {
        if (isHeld == Holds(block))
            return;
        using var before = blocks[block];
        blocks[block] = empty(isHeld ? layout[block].Shape : [0], before.dtype, before.device).DetachFromDisposeScope();
    }

    /// <returns>Null if this shard does not hold the block.</returns>
    internal Tensor? BlockIfHeld(int block) => Holds(block) ? Blocks[block] : null;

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

    /// <summary>
    /// The model that these adapters stand on, with what they would add. Only its projections take memory of their own.
    /// </summary>
    internal Weights Merged()
    {
        Tensor BlockOf(int index)
        {
            var block = Frozen!.layout[index];
            var value = block.IsProjection ? Frozen.Blocks[index].clone() : Frozen.Blocks[index].detach();
            AddTo(block, value);
            return value;
        }
        return new Weights(Frozen!.Config, Device, Frozen.Precision, frozen: null, blockOf: BlockOf);
    }

    /// <summary>Adds what these adapters would add to one block of the model that they stand on.</summary>
    internal void AddTo(WeightBlock block, Tensor value)
    {
        if (!block.IsProjection)
            return;
        using var noGradient = no_grad();
        using var scope = NewDisposeScope();
        AddProducts(
            value.split(block.PartRows),
            Split(block.Layer, block.Role + WeightLayout.LoraA),
            Split(block.Layer, block.Role + WeightLayout.LoraB),
            Config.Lora!
        );
    }

    /// <summary>Adds scale × B × A to each part.</summary>
    internal static void AddProducts(Tensor[] parts, Tensor[] factorsA, Tensor[] factorsB, Lora lora)
    {
        foreach (var (part, a, b) in parts.Zip(factorsA, factorsB))
            part.add_(b.Widened().matmul(a.Widened()), Scalars.Of(lora.Scale));
    }

    internal void Randomize(long seed)
    {
        using var random = new RandomWeights(Config, seed);
        foreach (var (index, block) in layout.Index())
            random.Draw(block, BlockIfHeld(index));
    }
}
