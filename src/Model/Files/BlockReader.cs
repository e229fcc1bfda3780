using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Files;

/// <summary>Reads a model a block at a time, so that no more of it need be in memory than is wanted.</summary>
internal sealed class BlockReader : IDisposable
{
    private readonly RandomWeights? random;
    private readonly ILookup<string, StoredTensor>? stored;
    private readonly (Lora Lora, BlockReader Base)? adapted;

    public BlockReader(ModelFolder model)
    {
        if (model.RandomSeed is { } seed)
        {
            random = new RandomWeights(model.Config, seed);
            return;
        }
        stored = model.LocateWeights();
        if (model.Adapted is var (lora, baseModel))
            adapted = (lora, new BlockReader(baseModel));
    }

    /// <summary>Every block must be asked for, in order.</summary>
    /// <param name="target">Null to pass over the block.</param>
    public void Read(WeightBlock block, Tensor? target)
    {
        using var scope = NewDisposeScope();
        using var noGradient = no_grad();
        if (random is not null)
        {
            random.Draw(block, target);
        }
        else if (adapted is var (lora, baseModel))
        {
            baseModel.Read(block, target);
            if (target is not null && block.IsProjection)
                Adapt(block, target, lora);
        }
        else if (target is not null)
        {
            WeightFiles.ReadBlock(stored!, block, target);
        }
    }

    public void Dispose()
    {
        random?.Dispose();
        adapted?.Base.Dispose();
    }

    private void Adapt(WeightBlock block, Tensor target, Lora lora)
    {
        Tensor[] Factors(WeightBlock adapter)
        {
            var value = empty(adapter.Shape, ScalarType.Float32, target.device);
            WeightFiles.ReadBlock(stored!, adapter, value);
            return value.split(adapter.PartRows);
        }

        var adapters = WeightLayout.AdaptersOf(block, lora.Rank);
        Weights.AddProducts(target.split(block.PartRows), Factors(adapters[0]), Factors(adapters[1]), lora);
    }
}
