using Strata.Model.Collectives;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Model.Learning;

/// <summary>
/// One rank's copy of a set of trained weights: all of them to compute with, a gradient for all of them, and its own
/// shard at full precision with the optimiser's state.
/// </summary>
internal sealed class Trainable : IDisposable
{
    private readonly Exchange exchange;
    private Weights? gradients;
    private Weights? total;

    /// <param name="frozen">What adapters stand on; otherwise null.</param>
    public Trainable(
        ModelConfig config,
        Weights? frozen,
        Precision precision,
        AdamWSettings optimizer,
        Exchange exchange
    )
    {
        this.exchange = exchange;
        Sharding = new Sharding(config, exchange);
        Policy = Weights.Shard(config, exchange.Device, precision, frozen, holds: _ => true);
        if (precision != precision.Widened())
            Master = Weights.Shard(config, exchange.Device, precision.Widened(), frozen, Sharding.Owns);
        else
            Master = exchange.Ranks == 1 ? Policy : Policy.View(Sharding.Owns);
        Optimizer = new AdamW(Master, optimizer);
        // A lone rank keeps its gradient, which it begins while the device still generates.
        gradients = exchange.Ranks == 1 ? Policy.Blank(Master.Precision) : null;
        foreach (var block in Policy.Blocks)
            block.requires_grad = true;
    }

    public Sharding Sharding { get; }

    public Weights Policy { get; }

    public Weights Master { get; }

    public AdamW Optimizer { get; }

    /// <summary>Where this rank's own examples add their gradient.</summary>
    public Weights Gradients => gradients ??= Policy.Blank(Master.Precision);

    /// <summary>The whole mini-batch's gradient, for the blocks that this rank owns.</summary>
    public Weights Total => total ?? Gradients;

    /// <summary>Makes ready for another mini-batch, which is computed in so many partitions.</summary>
    public void BeginTotal(int partitions)
    {
        total?.Dispose();
        total = null;
        // With more partitions than ranks the gradient is used again for each, so their sum needs memory of its own.
        if (partitions > exchange.Ranks)
            total = Master.Blank(Master.Precision);
        else if (exchange.Ranks > 1)
            total = Gradients.View(Sharding.Owns);
    }

    /// <summary>Adds the gradients of the partitions that the first ranks have just computed.</summary>
    public void AddToTotal(int contributors, bool isFirst)
    {
        if (total is not null)
            Sharding.ReduceScatter(Gradients, contributors, total, addsToTotal: !isFirst);
    }

    public void DivideTotal(int denominator)
    {
        foreach (var block in Total.HeldBlocks)
            block.div_(Scalars.Of(Math.Max(1, denominator)));
    }

    /// <summary>The norm of the whole gradient, summed in the order of the blocks whichever ranks own them.</summary>
    public double Norm()
    {
        double[] own = [.. Total.Blocks.Select((block, index) => Total.Holds(index) ? AdamW.SquaredNorm(block) : 0)];
        var all = exchange.Gather(own);
        return Math.Sqrt(Sharding.Owners.Select((owner, block) => all[owner][block]).Sum());
    }

    public void Step(double norm, double learningRate, Operators operators)
    {
        Optimizer.Step(Total, norm, learningRate, operators);
        RefreshPolicy();
    }

    public void RefreshPolicy()
    {
        if (Policy.Precision != Master.Precision)
            Policy.CopyFrom(Master);
        Sharding.AllGather(Policy);
    }

    /// <summary>
    /// With several ranks the gradient is a rank's largest tensor, and the KV cache needs its memory.
    /// </summary>
    public void EndUpdate()
    {
        total?.Dispose();
        total = null;
        if (exchange.Ranks == 1)
            return;
        foreach (var block in Policy.Blocks)
            block.grad = null;
        gradients?.Dispose();
        gradients = null;
    }

    public void Dispose()
    {
        total?.Dispose();
        gradients?.Dispose();
        Optimizer.Dispose();
        Master.Dispose();
        Policy.Dispose();
    }
}
