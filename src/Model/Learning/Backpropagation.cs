using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>How a mini-batch is cut to fit in memory. None of this changes the gradient beyond rounding.</summary>
/// <param name="RecomputeActivations">Keep only each layer's input, and run the layer again on the way back.</param>
public sealed record MemorySettings(int MicroBatchTokens = 4096, bool RecomputeActivations = false, long LogitsPerChunk = 64L << 20);

/// <summary>Computes the objective and its gradient.</summary>
/// <param name="gradients">Where the gradient is summed: at least fp32, whatever the policy computes in.</param>
internal sealed class Backpropagation(Decoder policy, Decoder? reference, Weights gradients, MemorySettings memory)
{
    public LossReport Run(IReadOnlyList<Example> examples, Objective objective)
    {
        gradients.Clear();
        foreach (var (weight, gradient) in policy.Weights.Blocks.Zip(gradients.Blocks).Where(_ => !SumsApart))
            weight.grad = gradient;

        // One denominator for the mini-batch, however it is cut.
        var tokens = examples.Sum(example => example.TrainedCount);
        var sums = new double[6];
        foreach (var tree in PrefixTree.Cut(examples, memory.MicroBatchTokens))
        {
            using var scope = NewDisposeScope();
            var batch = new MicroBatch(tree, policy.Weights, memory.LogitsPerChunk);
            var referenceLogp = objective.KlCoefficient > 0 ? batch.LogProbabilities(reference!, objective.Temperature) : null;
            Differentiate(batch.Tokens, hidden => cat([.. batch.Chunks.Select((chunk, index) =>
                ChunkGradient(chunk, hidden, referenceLogp?[index], examples, objective, tokens, sums))]));
            if (SumsApart)
                CollectGradients();
        }
        return LossReport.From(tokens, sums);
    }

    private bool SumsApart => policy.Weights.Precision != gradients.Precision;

    /// <param name="gradientOf">Gives the loss's gradient with respect to the decoder's output.</param>
    private void Differentiate(TokenBatch batch, Func<Tensor, Tensor> gradientOf)
    {
        if (!memory.RecomputeActivations)
        {
            var output = policy.Forward(batch);
            autograd.backward(output, gradientOf(output));
            return;
        }

        var embedded = policy.Embed(batch);
        List<Tensor> inputs = [embedded];
        using (no_grad())
        {
            for (var layer = 0; layer < policy.Weights.Config.Layers; layer++)
                inputs.Add(policy.Layer(layer, inputs[^1], batch));
        }
        var gradient = gradientOf(inputs[^1]);
        for (var layer = inputs.Count - 2; layer >= 0; layer--)
        {
            using var input = inputs[layer].detach().requires_grad_();
            using var output = policy.Layer(layer, input, batch);
            autograd.backward(output, gradient);
            gradient.Dispose();
            inputs[layer + 1].Dispose();
            gradient = input.grad!;
        }
        autograd.backward(embedded, gradient);
    }

    private Tensor ChunkGradient(
        TargetChunk chunk, Tensor hidden, Tensor? referenceLogp, IReadOnlyList<Example> examples, Objective objective, int tokens, double[] sums)
    {
        using var scope = NewDisposeScope();
        var rows = hidden.detach().narrow(0, chunk.FirstRow, chunk.Rows).detach().requires_grad_();
        var (logp, entropy) = chunk.Score(policy, rows, objective.Temperature, trainEntropy: objective.EntropyCoefficient != 0);
        Tensor PerTarget(Func<Target, double> value) => tensor(chunk.Targets.Select(value).ToArray()).to(logp.dtype, logp.device);

        var old = PerTarget(target => examples[target.Example].OldLogProbabilities?[target.Ordinal] ?? double.NaN);
        var (loss, chunkSums) = objective.Evaluate(
            logp, where(old.isnan(), logp.detach(), old), referenceLogp, entropy, PerTarget(target => examples[target.Example].Advantage));
        (loss / tokens).backward();
        foreach (var (index, sum) in chunkSums.cpu().data<double>().ToArray().Index())
            sums[index] += sum;
        return rows.grad!.MoveToOuterDisposeScope();
    }

    private void CollectGradients()
    {
        foreach (var (weight, sum) in policy.Weights.Blocks.Zip(gradients.Blocks))
        {
            using var gradient = weight.grad;
            sum.add_(gradient!);
            weight.grad = null;
        }
    }
}
