using Strata.Model.Collectives;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>
/// One rank's copy of a set of trained weights: all of them to compute with, a gradient, and its own shard at full
/// precision with the optimiser's state.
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

    /// <summary>Starts this rank's own gradient. A policy in full precision has autograd add straight into it.</summary>
    public void BeginGradient()
    {
        Gradients.Clear();
        foreach (var (weight, gradient) in Policy.Blocks.Zip(Gradients.Blocks))
            weight.grad = Policy.Precision == Master.Precision ? gradient : null;
    }

    /// <summary>Adds what autograd has left with a narrower policy to this rank's own gradient, and frees it.</summary>
    public void CollectGradient()
    {
        if (Policy.Precision == Master.Precision)
            return;
        foreach (var (weight, sum) in Policy.Blocks.Zip(Gradients.Blocks))
        {
            using var gradient = weight.grad;
            if (gradient is null)
                continue;
            // On a CPU, adding across types first makes a wide copy, so it is done a slice at a time.
            using var scope = NewDisposeScope();
            foreach (var (wide, narrow) in sum.view(-1).split(1 << 22).Zip(gradient.reshape(-1).split(1 << 22)))
                wide.add_(narrow, Scalars.Of(1));
            weight.grad = null;
        }
    }

    /// <summary>Makes ready for a mini-batch that is summed by layer, for which a rank has no gradient of its own.</summary>
    public void BeginTotalByLayer()
    {
        EndUpdate();
        ForgetAutogradsGradients();
        if (exchange.Ranks == 1)
            Gradients.Clear();
        else
            total = Master.Blank(Master.Precision);
    }

    /// <summary>Sends what autograd has for a stage to its owners, and frees it. Every rank makes this call.</summary>
    /// <param name="contributors">The ranks that are running a micro-batch.</param>
    public void AddStageToTotal(int stage, List<int> contributors)
    {
        using var scope = NewDisposeScope();
        var blocks = Sharding.BlocksCompleteAt(stage);
        // A block that the loss does not use has none, such as the head of a critic's decoder.
        var own = blocks
            .Where(_ => contributors.Contains(exchange.Rank))
            .ToDictionary(block => block, block => Policy.Blocks[block].grad ?? zeros_like(Policy.Blocks[block]));
        Sharding.AddStage(stage, block => own[block], contributors, Policy.Precision, Total);
        blocks.ForEach(block => Policy.Blocks[block].grad = null);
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
        ForgetAutogradsGradients();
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

    private void ForgetAutogradsGradients()
    {
        foreach (var block in Policy.Blocks)
            block.grad = null;
    }
}
