using Strata.Model.Learning;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Bench.Steps;

/// <summary>
/// The update of a trainer that wastes nothing, on the same decoder and optimiser as ours. A prompt is computed once
/// for a micro-batch, logits are taken only where a token is trained, and there is no old-policy pass. Every trajectory
/// is trained, and every token goes through every layer.
/// </summary>
internal static class CachedBaselineTraining
{
    /// <summary>Leaves the gradient in the trainer.</summary>
    public static LossReport Differentiate(Trainer trainer, IReadOnlyList<Example> examples, Objective objective)
    {
        trainer.Gradients.Clear();
        var sums = new LossSums { Tokens = examples.Sum(example => example.TrainedCount) };
        var tree = new PrefixTree();
        foreach (var sequence in examples.SelectMany(TrainedSequence.Of))
        {
            if (!tree.Fits(sequence, trainer.Memory.MicroBatchTokens))
            {
                Run(trainer, tree, objective, sums);
                tree = new PrefixTree();
            }
            tree.Add(sequence);
        }
        Run(trainer, tree, objective, sums);
        return sums.Report();
    }

    private static void Run(Trainer trainer, PrefixTree tree, Objective objective, LossSums sums)
    {
        using var scope = NewDisposeScope();
        var batch = new MicroBatch(tree, trainer.Policy, trainer.Memory);
        var everyToken = batch.Tokens with { Wanted = arange(tree.Tokens.Count) };
        Tensor Forward(Decoder decoder) => decoder.Forward(everyToken).index_select(0, batch.Tokens.Wanted);

        var reference = new Decoder(trainer.Reference!, trainer.Memory.Operators);
        Tensor referenceRows;
        using (no_grad())
            referenceRows = Forward(reference);

        foreach (var weight in trainer.Policy.Blocks)
            weight.grad = null;
        var policy = new Decoder(trainer.Policy, trainer.Memory.Operators);
        var output = Forward(policy);
        var rows = output.detach().requires_grad_();
        foreach (var chunk in batch.Chunks)
        {
            using var inner = NewDisposeScope();
            Tensor RowsOf(Tensor all) => all.narrow(0, chunk.FirstRow, chunk.Rows);
            Tensor referenceLogp;
            using (no_grad())
                referenceLogp = chunk.LogProbabilities(reference, RowsOf(referenceRows), objective.Temperature);
            var (logp, entropy) = chunk.Score(policy, RowsOf(rows), objective.Temperature, trainEntropy: false);
            var advantage = chunk.PerTarget(target => target.Example.Advantage, logp);
            var old = logp.detach();
            var scores = new TokenScores(
                logp,
                old,
                old,
                referenceLogp,
                entropy,
                advantage,
                ones_like(old),
                ones_like(old)
            );
            (objective.Evaluate(scores, sums) / sums.Tokens).backward();
        }
        autograd.backward(output, rows.grad!);
        trainer.Trained.CollectGradient();
    }
}
