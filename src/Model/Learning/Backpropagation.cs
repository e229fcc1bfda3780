using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>How a mini-batch is cut to fit in memory. None of this changes the gradient beyond rounding.</summary>
/// <param name="RecomputeActivations">
/// Activation checkpointing: keep only each layer's input, and run the layer again on the way back.
/// </param>
public sealed record MemorySettings(
    int MicroBatchTokens = 4096,
    bool RecomputeActivations = false,
    long LogitsPerChunk = 32L << 20
)
{
    /// <summary>Whether a GPU is to sum in a fixed order, which costs some speed.</summary>
    internal bool IsDeterministic { get; init; } = true;

    /// <summary>
    /// When recomputing, how many of the last layers keep their activations all the same. It changes no bit.
    /// </summary>
    internal int KeptLayers { get; init; }

    internal bool IsFused { get; init; } = true;

    internal Operators Operators => IsFused ? FusedOperators.WherePossible : Operators.Plain;
}

/// <returns>The loss of a chunk's targets, summed, from its rows of the decoder's output.</returns>
internal delegate Tensor ChunkLoss(TargetChunk chunk, Tensor rows, LossSums sums);

/// <summary>
/// One mini-batch's objective and gradient, summed as its examples arrive. The result depends on their order alone, not
/// on how many came at a time.
/// </summary>
public sealed class Backpropagation
{
    private readonly Decoder policy;
    private readonly Decoder? reference;
    private readonly Weights gradients;
    private readonly MemorySettings memory;
    private readonly Objective objective;
    private readonly ChunkLoss? otherLoss;
    private readonly LossSums sums = new();
    private readonly Dictionary<Example, double> shares = new(ReferenceEqualityComparer.Instance);
    private PrefixTree tree = new();

    /// <param name="gradients">Where the gradient is summed: at least fp32, whatever the policy computes in.</param>
    /// <param name="otherLoss">In place of the objective's.</param>
    internal Backpropagation(
        Weights policy,
        Weights? reference,
        Weights gradients,
        MemorySettings memory,
        Objective objective,
        ChunkLoss? otherLoss = null
    )
    {
        (this.policy, this.gradients, this.memory, this.objective, this.otherLoss) = (
            new Decoder(policy, memory.Operators),
            gradients,
            memory,
            objective,
            otherLoss
        );
        this.reference =
            objective.KlCoefficient == 0
                ? null
                : new Decoder(
                    reference
                        ?? throw new InvalidOperationException(
                            "A KL term needs a trainer that keeps the reference policy."
                        ),
                    memory.Operators
                );
        gradients.Clear();
        foreach (var (weight, gradient) in policy.Blocks.Zip(gradients.Blocks))
            weight.grad = SumsApart ? null : gradient;
    }

    private bool SumsApart => policy.Weights.Precision != gradients.Precision;

    public void Add(IEnumerable<Example> examples)
    {
        var copiesBranches = TreeAttention.CopiesBranchesOnGpu(policy.Weights, memory.Operators);
        foreach (var example in examples)
        {
            sums.Tokens += example.TrainedCount;
            sums.Denominator += objective.AveragesBySequence ? 1 : example.TrainedCount;
            if (objective.Skips(example))
                continue;
            foreach (var sequence in TrainedSequence.Of(example))
            {
                if (!tree.Fits(sequence, memory.MicroBatchTokens, copiesBranches))
                    RunTree();
                tree.Add(sequence);
            }
        }
    }

    /// <summary>Adds the weights' own gradients to the wider sums, and frees them.</summary>
    internal static void MoveGradients(Weights weights, Weights sums)
    {
        foreach (var (weight, sum) in weights.Blocks.Zip(sums.Blocks))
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

    /// <summary>The gradient is left as a sum over the tokens.</summary>
    internal LossSums Finish()
    {
        RunTree();
        return sums;
    }

    private void RunTree()
    {
        if (tree.Targets.Count == 0)
            return;
        using var scope = NewDisposeScope();
        using var fixedOrder = memory.IsDeterministic ? Determinism.On(gradients.Device) : null;
        var batch = new MicroBatch(tree, policy.Weights, memory);
        tree = new PrefixTree();
        var referenceLogp = reference is null
            ? null
            : ReferenceScores.Of(batch, reference, memory, objective.Temperature);
        Differentiate(batch.Tokens, hidden =>
            cat([.. batch.Chunks.Select((chunk, index) => ChunkGradient(chunk, hidden, referenceLogp?[index]))])
        );
        CollectGradients();
    }

    /// <param name="gradientOf">Gives the loss's gradient with respect to the decoder's output.</param>
    private void Differentiate(TokenBatch batch, Func<Tensor, Tensor> gradientOf)
    {
        if (!memory.RecomputeActivations)
        {
            var output = policy.Forward(batch);
            autograd.backward(output, gradientOf(output));
            return;
        }

        var layers = policy.Weights.Config.Layers;
        var firstKept = layers - memory.KeptLayers;
        var embedded = policy.Embed(batch);
        var passes = new Stack<(Tensor Input, Tensor Output)>();
        for (var layer = 0; layer < layers; layer++)
        {
            using var mode = set_grad_enabled(layer >= firstKept);
            var input = (layer == 0 ? embedded : passes.Peek().Output).detach().requires_grad_();
            passes.Push((input, policy.Layer(layer, input, batch)));
            ReleaseGaps(embedded, layer);
        }

        var gradient = gradientOf(passes.Peek().Output);
        for (var layer = layers - 1; layer >= 0; layer--)
        {
            CollectGradients();
            ReleaseGaps(embedded, layer);
            using var input = passes.Peek().Input;
            using var first = passes.Pop().Output;
            using var again = layer >= firstKept ? null : policy.Layer(layer, input, batch);
            autograd.backward(again ?? first, gradient);
            gradient.Dispose();
            gradient = input.grad!;
        }
        if (embedded.requires_grad)
            autograd.backward(embedded, gradient);
    }

    /// <summary>
    /// Activation checkpointing is a sign that memory is short, and on a CPU the gaps that large freed tensors leave in
    /// the heap would add gigabytes.
    /// </summary>
    private static void ReleaseGaps(Tensor hidden, int layer)
    {
        if (layer % 2 == 0 && hidden.device_type == TorchSharp.DeviceType.CPU && hidden.numel() > 1 << 20)
            TorchRuntime.ReleaseFreedMemory();
    }

    private Tensor ChunkGradient(TargetChunk chunk, Tensor hidden, Tensor? referenceLogp)
    {
        using var scope = NewDisposeScope();
        var rows = hidden.detach().narrow(0, chunk.FirstRow, chunk.Rows).detach().requires_grad_();
        (otherLoss?.Invoke(chunk, rows, sums) ?? ObjectiveLoss(chunk, rows, referenceLogp)).backward();
        return rows.grad!.MoveToOuterDisposeScope();
    }

    private Tensor ObjectiveLoss(TargetChunk chunk, Tensor rows, Tensor? referenceLogp)
    {
        var (logp, entropy) = chunk.Score(
            policy,
            rows,
            objective.Temperature,
            trainEntropy: objective.EntropyCoefficient != 0
        );
        Tensor PerTarget(Func<Target, double> value) => chunk.PerTarget(value, logp);
        Tensor Or(Tensor given, Tensor fallback) => where(given.isnan(), fallback, given);

        var old = Or(
            PerTarget(target => target.Example.OldLogProbabilities?[target.Ordinal] ?? double.NaN),
            logp.detach()
        );
        var sampled = Or(
            PerTarget(target => target.Example.SamplerLogProbabilities?[target.Ordinal] ?? double.NaN),
            old
        );
        var advantage = PerTarget(target =>
            target.Example.TokenAdvantages?[target.Ordinal] ?? target.Example.Advantage
        );
        var weight = PerTarget(target => target.Example.Weight);
        var klWeight = PerTarget(target => target.Example.KlWeight);
        var scores = new TokenScores(logp, old, sampled, referenceLogp, entropy, advantage, weight, klWeight)
        {
            ShareOfSequence = objective.AveragesBySequence ? PerTarget(target => ShareOf(target.Example)) : null,
            MeanLogRatio = objective.Loss == PolicyLoss.Gspo ? PerTarget(target => target.Example.MeanLogRatio) : null,
        };
        return objective.Evaluate(scores, sums);
    }

    /// <summary>Counting an episode's trained tokens takes long enough not to be done for each of them.</summary>
    private double ShareOf(Example example) =>
        shares.TryGetValue(example, out var share) ? share : shares[example] = 1.0 / example.TrainedCount;

    private void CollectGradients()
    {
        if (SumsApart)
            MoveGradients(policy.Weights, gradients);
    }
}
