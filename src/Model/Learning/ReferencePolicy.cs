using Strata.Model.Collectives;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>
/// The weights that the KL term compares with. While they are sharded, a rank keeps only its own blocks and fetches the
/// others a layer at a time, so every rank must make the same calls, whether or not it has a micro-batch to score.
/// </summary>
internal sealed class ReferencePolicy : IDisposable
{
    private readonly Exchange exchange;

    /// <summary>Null for weights that are always whole.</summary>
    private readonly Sharding? sharding;
    private bool isSharded;

    /// <summary>The frozen weights under LoRA's adapters, which the policy itself needs whole.</summary>
    public ReferencePolicy(Weights frozen, Exchange exchange) => (Weights, this.exchange) = (frozen, exchange);

    /// <summary>A copy of the policy as it now is.</summary>
    public ReferencePolicy(Trainable trained, Exchange exchange, bool isSharded)
    {
        this.exchange = exchange;
        sharding = exchange.Ranks > 1 ? trained.Sharding : null;
        this.isSharded = isSharded && sharding is not null;
        var policy = trained.Policy;
        Weights = Weights.Shard(policy.Config, policy.Device, policy.Precision, frozen: null, IsKept);
        Weights.CopyFrom(policy);
    }

    public Weights Weights { get; }

    /// <summary>Shards the weights, or makes them whole again. Ranks may have been set up either way.</summary>
    public void Arrange(bool inShards)
    {
        if (sharding is null)
            return;
        var mustGather = !inShards && IsTrueOnAnyRank(isSharded);
        isSharded = inShards;
        for (var block = 0; block < Weights.Blocks.Count; block++)
            Weights.SetHeld(block, IsKept(block));
        if (mustGather)
            sharding.AllGather(Weights);
    }

    /// <returns>For each chunk, the log-probabilities of its targets; null with no micro-batch.</returns>
    public Tensor[]? LogProbabilities(MicroBatch? batch, Operators operators, double temperature)
    {
        if (!isSharded)
            return batch?.LogProbabilities(new Decoder(Weights, operators), temperature);
        if (!IsTrueOnAnyRank(batch is not null))
            return null;
        if (batch is null)
        {
            ServeOnePass();
            return null;
        }

        using var noGradient = no_grad();
        var decoder = new Decoder(Weights, operators);
        var hidden = WithStage(Stages.Embedding, () => decoder.Embed(batch.Tokens));
        for (var layer = 0; layer < Weights.Config.Layers; layer++)
        {
            using var input = hidden;
            hidden = WithStage(layer, () => decoder.Layer(layer, input, batch.Tokens));
        }
        using (hidden)
            return WithStage(Stages.HeadOf(Weights.Config), () => batch.LogProbabilities(decoder, hidden, temperature));
    }

    /// <summary>For a rank that has scored all its micro-batches, while others may still need its blocks.</summary>
    public void ServeOthers()
    {
        while (isSharded && IsTrueOnAnyRank(false))
            ServeOnePass();
    }

    public void Dispose() => Weights.Dispose();

    private bool IsKept(int block) => !isSharded || sharding!.Owns(block);

    private bool IsTrueOnAnyRank(bool here) => Array.Exists(exchange.Gather([here]), theirs => theirs[0]);

    private void ServeOnePass()
    {
        foreach (var stage in Stages.Of(Weights.Config))
            WithStage(stage, () => stage);
    }

    private T WithStage<T>(int stage, Func<T> compute)
    {
        var blocks = sharding!.BlocksReadAt(stage);
        try
        {
            blocks.ForEach(block => Weights.SetHeld(block, true));
            sharding.AllGather(Weights, stage);
            return compute();
        }
        finally
        {
            blocks.ForEach(block => Weights.SetHeld(block, IsKept(block)));
        }
    }
}
