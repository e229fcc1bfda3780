using Strata.Model.Advantages;

namespace Strata.Model.Learning;

/// <summary>What the critic did in a step.</summary>
/// <param name="Kl">The mean of log(old ÷ reference), which PPO takes from the reward.</param>
public sealed record CriticReport(double Loss, double GradientNorm, double MeanValue, double Kl);

/// <summary>
/// A step of PPO as Search-R1 takes it: the KL penalty is part of each token's reward, not of the loss, and the score
/// comes with the last token. Search-R1 runs GAE over retrieved tokens too and masks them afterwards; here it steps
/// over them, as they are not actions.
/// </summary>
internal static class Ppo
{
    /// <param name="miniBatches">Each example's <see cref="Example.Advantage"/> is its score.</param>
    public static UpdateReport[] Step(
        Trainer actor,
        Critic critic,
        IReadOnlyList<IReadOnlyList<Example>> miniBatches,
        Objective objective,
        double learningRate
    )
    {
        critic.Body.Memory = actor.Memory;
        var (examples, kl) = Prepare(actor, critic, [.. miniBatches.SelectMany(batch => batch)], objective);
        var meanValue = examples.SelectMany(example => example.OldValues!).DefaultIfEmpty().Average();
        var next = 0;
        return
        [
            .. miniBatches.Select(batch =>
            {
                var prepared = examples[next..(next += batch.Count)];
                var ofCritic = critic.Update(prepared);
                var ofActor = actor.Update(
                    prepared,
                    objective with
                    {
                        KlCoefficient = 0,
                        SkipsZeroAdvantage = false,
                    },
                    learningRate
                );
                return ofActor with
                {
                    Critic = new CriticReport(ofCritic.Loss.Loss, ofCritic.GradientNorm, meanValue, kl),
                };
            }),
        ];
    }

    internal static (Example[] Examples, double Kl) Prepare(
        Trainer actor,
        Critic critic,
        Example[] examples,
        Objective objective
    )
    {
        var old = actor.LogProbabilities(examples, objective.Temperature);
        var reference =
            objective.KlCoefficient == 0 ? old : actor.ReferenceLogProbabilities(examples, objective.Temperature);
        double[][] drift = [.. old.Zip(reference, (a, b) => a.Zip(b, (x, y) => x - y).ToArray())];
        var values = critic.Values(examples);
        double[][] advantages =
        [
            .. examples.Select(
                (example, index) =>
                    critic.Settings.Gae.Estimate(
                        [
                            .. drift[index]
                                .Select(
                                    (d, at) =>
                                        (at == drift[index].Length - 1 ? example.Advantage : 0)
                                        - objective.KlCoefficient * d
                                ),
                        ],
                        values[index]
                    )
            ),
        ];
        var whitened = Gae.Whiten(advantages);
        Example[] prepared =
        [
            .. examples.Select(
                (example, index) =>
                    example with
                    {
                        OldLogProbabilities = old[index],
                        TokenAdvantages = whitened[index],
                        OldValues = values[index],
                        Returns = [.. advantages[index].Zip(values[index], (advantage, value) => advantage + value)],
                    }
            ),
        ];
        return (prepared, drift.SelectMany(tokens => tokens).DefaultIfEmpty().Average());
    }
}
