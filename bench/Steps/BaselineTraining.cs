using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Bench.Steps;

/// <summary>
/// Search-R1's update, on the same decoder and optimiser as ours: one pass for the old log-probabilities, one for the
/// reference's, and one to learn. Sequences are packed with no padding, nothing is shared, and every position gets
/// logits.
/// </summary>
internal static class BaselineTraining
{
    private const int RowsAtATime = 256;

    /// <summary>Leaves the gradient in the trainer.</summary>
    public static LossReport Differentiate(Trainer trainer, IReadOnlyList<Example> examples, Objective objective)
    {
        using var scope = NewDisposeScope();
        var packs = Pack(examples, trainer.Memory.MicroBatchTokens);
        List<Tensor> old,
            reference;
        using (no_grad())
            (old, reference) = (
                packs.ConvertAll(pack => Score(trainer.Policy, pack).LogProbabilities),
                packs.ConvertAll(pack => Score(trainer.Reference!, pack).LogProbabilities)
            );

        trainer.Gradients.Clear();
        var sums = new LossSums { Tokens = examples.Sum(example => example.TrainedCount) };
        foreach (var (index, pack) in packs.Index())
        {
            using var inner = NewDisposeScope();
            foreach (var weight in trainer.Policy.Blocks)
                weight.grad = null;
            var (logp, entropy) = Score(trainer.Policy, pack, withEntropy: true);
            var advantage = tensor(
                pack.SelectMany(example => Enumerable.Repeat((float)example.Advantage, example.TrainedCount)).ToArray()
            );
            (
                objective.Evaluate(
                    new TokenScores(
                        logp,
                        old[index],
                        old[index],
                        reference[index],
                        entropy!,
                        advantage,
                        ones_like(logp),
                        ones_like(logp)
                    ),
                    sums
                ) / sums.Tokens
            ).backward();
            foreach (var (weight, sum) in trainer.Policy.Blocks.Zip(trainer.Gradients.Blocks))
                sum.add_(weight.grad!);
        }
        return sums.Report();
    }

    private static List<List<Example>> Pack(IReadOnlyList<Example> examples, int budget)
    {
        var packs = new List<List<Example>>();
        foreach (var example in examples)
        {
            if (
                packs.Find(pack => pack.Sum(other => other.Tokens.Length) + example.Tokens.Length <= budget) is
                { } roomy
            )
                roomy.Add(example);
            else
                packs.Add([example]);
        }
        return packs;
    }

    /// <returns>For the trained tokens alone, though computed everywhere.</returns>
    private static (Tensor LogProbabilities, Tensor? Entropies) Score(
        Weights weights,
        List<Example> pack,
        bool withEntropy = false
    )
    {
        using var scope = NewDisposeScope();
        long[] ids = [.. pack.SelectMany(example => example.Tokens)];
        var decoder = new Decoder(weights, FusedOperators.WherePossible);
        var hidden = decoder.Forward(
            new TokenBatch(
                tensor(ids),
                new Rotary(weights, [.. pack.SelectMany(example => Enumerable.Range(0, example.Tokens.Length))]),
                new PackedAttention([.. pack.Select(example => (long)example.Tokens.Length)]),
                arange(ids.Length)
            )
        );

        List<Tensor> logp = [],
            entropies = [];
        foreach (
            var (logits, next) in decoder
                .NarrowLogits(hidden)
                .split(RowsAtATime)
                .Zip(tensor(ids).roll(-1).unsqueeze(1).split(RowsAtATime))
        )
        {
            using var rows = NewDisposeScope();
            var all = logits.Widened().log_softmax(-1);
            logp.Add(all.gather(-1, next).squeeze(1).MoveToOuterDisposeScope());
            if (withEntropy)
                entropies.Add((-all.detach().exp().mul_(all.detach()).sum(-1)).MoveToOuterDisposeScope());
        }
        var trained = tensor(
            pack.SelectMany(example => example.Trained)
                .Index()
                .Where(token => token.Item)
                .Select(token => token.Index - 1L)
                .ToArray()
        );
        return (
            cat(logp).index_select(0, trained).MoveToOuterDisposeScope(),
            withEntropy ? cat(entropies).index_select(0, trained).MoveToOuterDisposeScope() : null
        );
    }

    private sealed class PackedAttention(long[] lengths) : IAttention
    {
        public Tensor Attend(int layer, Tensor query, Tensor keysAndValues, int? window)
        {
            Tensor[] Sequences(Tensor heads) => heads.transpose(0, 1).unsqueeze(0).split(lengths, 2);
            var halves = keysAndValues.chunk(2, 1);
            var outputs = Sequences(query)
                .Zip(Sequences(halves[0]), Sequences(halves[1]))
                .Select(sequence => FusedOperators.GroupedAttention(sequence.First, sequence.Second, sequence.Third));
            return cat([.. outputs.Select(output => output.squeeze(0).transpose(0, 1))]).flatten(1);
        }
    }
}
