using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <returns>The loss of a chunk's targets, summed, from its rows of the decoder's output.</returns>
internal delegate Tensor ChunkLoss(TargetChunk chunk, Tensor rows, LossSums sums);

/// <summary>Takes a micro-batch through the policy and back, and leaves its gradient with autograd, a stage at a time.</summary>
internal sealed class BackwardPass
{
    private readonly Decoder policy;
    private readonly ReferencePolicy? reference;
    private readonly Objective objective;
    private readonly ChunkLoss? otherLoss;
    private readonly Dictionary<Example, double> shares = new(ReferenceEqualityComparer.Instance);

    /// <param name="otherLoss">In place of the objective's.</param>
    public BackwardPass(
        Weights policy,
        ReferencePolicy? reference,
        MemorySettings memory,
        Objective objective,
        ChunkLoss? otherLoss = null
    )
    {
        if (objective.KlCoefficient != 0 && reference is null)
            throw new InvalidOperationException("A KL term needs a trainer that keeps the reference policy.");
        this.policy = new Decoder(policy, memory.Operators);
        this.reference = objective.KlCoefficient == 0 ? null : reference;
        (Memory, this.objective, this.otherLoss) = (memory, objective, otherLoss);
    }

    public MemorySettings Memory { get; }

    /// <inheritdoc cref="TreeAttention.CopiesBranchesOnGpu"/>
    public bool CopiesBranches => TreeAttention.CopiesBranchesOnGpu(policy.Weights, Memory.Operators);

    /// <summary>Those that have to be computed. Each example is counted in the sums as it is reached.</summary>
    public IEnumerable<TrainedSequence> SequencesOf(IEnumerable<Example> examples, LossSums sums)
    {
        foreach (var example in examples)
        {
            sums.Tokens += example.TrainedCount;
            sums.Denominator += objective.AveragesBySequence ? 1 : example.TrainedCount;
            foreach (var sequence in objective.Skips(example) ? [] : TrainedSequence.Of(example))
                yield return sequence;
        }
    }

    /// <param name="afterStage">Is told each of the <see cref="Stages"/> whose gradient is complete, from the head down.</param>
    public void Run(PrefixTree tree, LossSums sums, Action<int> afterStage)
    {
        using var scope = NewDisposeScope();
        using var fixedOrder = Memory.IsDeterministic ? Determinism.On(policy.Weights.Device) : null;
        var batch = new MicroBatch(tree, policy.Weights, Memory);
        var referenceLogp = reference is null
            ? null
            : ReferenceScores.Of(batch, reference, Memory, objective.Temperature);
        Tensor GradientOf(Tensor hidden) =>
            cat([.. batch.Chunks.Select((chunk, index) => ChunkGradient(chunk, hidden, referenceLogp?[index], sums))]);

        var tokens = batch.Tokens with { Routes = RouteLog.For(policy.Weights.Config, batch.Tokens.Wanted) };
        if (Memory.RecomputeActivations || Memory.ShardsByLayer)
        {
            DifferentiateByStages(tokens, GradientOf, afterStage);
        }
        else
        {
            var output = policy.Forward(tokens);
            autograd.backward(output, GradientOf(output));
            afterStage(Stages.Embedding);
        }
        if (tokens.Routes is { } routes)
            sums.AddRoutes(batch.RoutesDiffer(routes));
    }

    /// <summary>For a rank with no micro-batch, while others have: it does only its part in their exchanges.</summary>
    public void Accompany(Action<int> afterStage)
    {
        reference?.LogProbabilities(batch: null, Memory.Operators, objective.Temperature);
        foreach (var stage in Stages.Of(policy.Weights.Config).Reverse())
            afterStage(stage);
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

    /// <param name="gradientOf">Gives the loss's gradient with respect to the decoder's output.</param>
    private void DifferentiateByStages(TokenBatch batch, Func<Tensor, Tensor> gradientOf, Action<int> afterStage)
    {
        var layers = policy.Weights.Config.Layers;
        var firstKept = Memory.RecomputeActivations ? layers - Memory.KeptLayers : 0;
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
        afterStage(Stages.HeadOf(policy.Weights.Config));
        for (var layer = layers - 1; layer >= 0; layer--)
        {
            ReleaseGaps(embedded, layer);
            using var input = passes.Peek().Input;
            using var first = passes.Pop().Output;
            using var again = layer >= firstKept ? null : policy.Layer(layer, input, batch);
            autograd.backward(again ?? first, gradient);
            gradient.Dispose();
            gradient = input.grad!;
            afterStage(layer);
        }
        if (embedded.requires_grad)
            autograd.backward(embedded, gradient);
        afterStage(Stages.Embedding);
    }

    private Tensor ChunkGradient(TargetChunk chunk, Tensor hidden, Tensor? referenceLogp, LossSums sums)
    {
        using var scope = NewDisposeScope();
        var rows = hidden.detach().narrow(0, chunk.FirstRow, chunk.Rows).detach().requires_grad_();
        (otherLoss?.Invoke(chunk, rows, sums) ?? ObjectiveLoss(chunk, rows, referenceLogp, sums)).backward();
        return rows.grad!.MoveToOuterDisposeScope();
    }

    private Tensor ObjectiveLoss(TargetChunk chunk, Tensor rows, Tensor? referenceLogp, LossSums sums)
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
}
