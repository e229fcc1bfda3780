using Strata.Model.Advantages;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Tests.Model;

public sealed class PpoTests : IDisposable
{
    private static readonly Objective WithKl = new(KlCoefficient: 0.3);
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData(1, 1)]
    [InlineData(0.9, 0.7)]
    [InlineData(1, 0)]
    public void Gae_is_the_discounted_sum_of_temporal_differences(double gamma, double lambda)
    {
        double[] rewards = [0.1, -0.2, 0, 1],
            values = [0.5, 0.3, 0.9, 0.4, 0];
        var expected = Enumerable
            .Range(0, 4)
            .Select(t =>
                Enumerable
                    .Range(t, 4 - t)
                    .Sum(l => Math.Pow(gamma * lambda, l - t) * (rewards[l] + gamma * values[l + 1] - values[l]))
            );
        Assert.Equal(expected, new Gae(gamma, lambda).Estimate(rewards, values[..4]), Close);
    }

    [Fact]
    public void A_tokens_return_is_the_score_less_the_kl_to_come_and_its_advantage_is_whitened_against_the_critic()
    {
        using var trainer = Trained();
        Example[] examples = [.. TinyModels.Examples(2)];
        using var initial = TinyModels.Trainer(trainer.Model);
        var drift = trainer
            .LogProbabilities(examples, 1)
            .Zip(initial.LogProbabilities(examples, 1), (a, b) => a.Zip(b, (x, y) => x - y).ToArray())
            .ToList();
        double[] returns =
        [
            .. examples.SelectMany(
                (example, index) => drift[index].Select((_, at) => example.Advantage - 0.3 * drift[index][at..].Sum())
            ),
        ];
        double[] raw =
        [
            .. returns.Zip(trainer.Critic!.Values(examples).SelectMany(values => values), (target, value) =>
                target - value
            ),
        ];
        var deviation = Math.Sqrt(raw.Sum(value => Math.Pow(value - raw.Average(), 2)) / (raw.Length - 1));

        var (prepared, kl) = Ppo.Prepare(trainer, trainer.Critic, examples, WithKl);
        Assert.True(Math.Abs(kl) > 1e-3);
        Assert.Equal(returns, prepared.SelectMany(example => example.Returns!), Close);
        Assert.Equal(
            raw.Select(value => (value - raw.Average()) / deviation),
            prepared.SelectMany(example => example.TokenAdvantages!),
            Close
        );
        Assert.All(prepared, example =>
            Assert.Equal(example.TrainedCount, example.TokenAdvantages!.Distinct().Count())
        );
    }

    [Fact]
    public void The_critics_gradient_matches_finite_differences_of_the_clipped_loss()
    {
        using var trainer = Trained();
        var critic = trainer.Critic!;
        var random = new Random(1);
        Example[] examples =
        [
            .. Ppo.Prepare(trainer, critic, [.. TinyModels.Examples(2)], WithKl)
                .Examples.Select(example =>
                    example with
                    {
                        OldValues = [.. example.OldValues!.Select(value => value + 2 * random.NextDouble() - 1)],
                    }
                ),
        ];
        double Loss() =>
            examples
                .Zip(critic.Values(examples))
                .SelectMany(pair =>
                    pair.Second.Select(
                        (value, at) =>
                        {
                            var (old, target) = (pair.First.OldValues![at], pair.First.Returns![at]);
                            return 0.5
                                * Math.Max(
                                    Math.Pow(value - target, 2),
                                    Math.Pow(Math.Clamp(value, old - 0.5, old + 0.5) - target, 2)
                                );
                        }
                    )
                )
                .Average();

        Assert.Equal(Loss(), critic.Differentiate(examples).Loss, 1e-10);
        using var scope = NewDisposeScope();
        using var generator = new Generator(3).manual_seed(3);
        using var noGradient = no_grad();
        foreach (var weight in critic.Body.Master.Blocks.Concat(critic.Head.Blocks))
        {
            var nudge = 1e-7 * empty_like(weight).normal_(0, 1, generator);
            weight.add_(nudge);
            var above = Loss();
            weight.sub_(2 * nudge);
            var below = Loss();
            weight.add_(nudge);
            Assert.Equal((above - below) / 2e-7, (weight.grad! * nudge).sum().item<double>() / 1e-7, 1e-6);
        }
    }

    [Theory]
    [InlineData(Precision.Fp32, 0)]
    [InlineData(Precision.Bf16, 0)]
    [InlineData(Precision.Bf16, 2)]
    public void A_checkpoint_restores_the_critic_and_a_reset_forgets_it(Precision precision, int rank)
    {
        using var trainer = Trained(precision, rank);
        var early = trainer.Master.Hash();
        Checkpoint.Save(trainer, scratch["checkpoint"]);
        Train(trainer);
        var late = trainer.Master.Hash();

        trainer.Reset();
        Train(trainer);
        Assert.Equal(early, trainer.Master.Hash());
        trainer.Reset();
        Checkpoint.Restore(trainer, scratch["checkpoint"]);
        Train(trainer);
        Assert.Equal(late, trainer.Master.Hash());
    }

    private static bool Close(double a, double b) => Math.Abs(a - b) < 1e-6;

    private static void Train(Trainer trainer)
    {
        for (var step = 0; step < 3; step++)
            Assert.All(trainer.Step([.. TinyModels.Examples(step).Chunk(4)], WithKl, 1e-2), update =>
                Assert.True(update.Applied && update.Critic!.GradientNorm > 0)
            );
    }

    private Trainer Trained(Precision precision = Precision.Fp64, int rank = 0)
    {
        var trainer = new Trainer(
            TinyModels.Random(scratch),
            TinyModels.Cpu,
            new TrainerSettings(
                precision,
                new AdamWSettings(),
                new MemorySettings(),
                KeepsReference: true,
                rank > 0 ? new Lora(rank, 4) : null,
                new CriticSettings(1e-2, 8, 0.5, new Gae())
            )
        );
        Train(trainer);
        return trainer;
    }
}
