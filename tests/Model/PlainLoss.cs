using Strata.Model.Learning;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Tests.Model;

/// <summary>The loss as the method states it: a sequence and a token at a time, in doubles.</summary>
internal static class PlainLoss
{
    public static double Of(Weights policy, Weights reference, IReadOnlyList<Example> examples, Objective objective)
    {
        var losses = examples.Select(example => TokenLosses(policy, reference, example, objective));
        return objective.AveragesBySequence
            ? losses.Average(tokens => tokens.Average())
            : losses.SelectMany(tokens => tokens).Average();
    }

    private static IEnumerable<double> TokenLosses(
        Weights policy,
        Weights reference,
        Example example,
        Objective objective
    )
    {
        var rows = LogProbabilities(policy, example.Tokens, objective.Temperature);
        var referenceRows = LogProbabilities(reference, example.Tokens, objective.Temperature);
        foreach (
            var (ordinal, at) in Enumerable.Range(0, example.Tokens.Length).Where(at => example.Trained[at]).Index()
        )
        {
            var logp = rows[at - 1][example.Tokens[at]];
            var ratio = Math.Exp(logp - example.OldLogProbabilities![ordinal]);
            var clipped = Math.Clamp(ratio, 1 - objective.Clip, 1 + (objective.ClipHigh ?? objective.Clip));
            var d = Math.Clamp(referenceRows[at - 1][example.Tokens[at]] - logp, -20, 20);
            yield return -Math.Min(ratio * example.Advantage, clipped * example.Advantage)
                + objective.KlCoefficient * Math.Clamp(Math.Exp(d) - d - 1, -10, 10)
                + objective.EntropyCoefficient * rows[at - 1].Sum(other => Math.Exp(other) * other);
        }
    }

    /// <returns>For each position, the distribution of the next token.</returns>
    public static double[][] LogProbabilities(Weights weights, int[] tokens, double temperature)
    {
        using var scope = NewDisposeScope();
        using var noGradient = no_grad();
        return
        [
            .. PlainForward
                .LogitsTensor(weights, tokens)
                .to_type(ScalarType.Float64)
                .data<double>()
                .ToArray()
                .Chunk(weights.Config.Vocabulary)
                .Select(logits =>
                {
                    var total = Math.Log(logits.Sum(logit => Math.Exp(logit / temperature)));
                    return logits.Select(logit => logit / temperature - total).ToArray();
                }),
        ];
    }

    public static double[] Numbers(this Weights weights)
    {
        using var scope = NewDisposeScope();
        return cat([.. weights.Blocks.Select(block => block.detach().flatten())])
            .to_type(ScalarType.Float64)
            .data<double>()
            .ToArray();
    }
}
