using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;

namespace Strata.Tests.Model;

/// <summary>Ways to the same gradient with less arithmetic.</summary>
public sealed class CheaperGradientTests : IDisposable
{
    private static readonly Objective WithKl = new(KlCoefficient: 0.3, EntropyCoefficient: 0.05);
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData(1, 4, 4096)]
    [InlineData(0.5, 8, 4096)]
    [InlineData(0.25, 16, 20)]
    public void The_mean_of_the_sampled_gradients_is_the_full_one(double klShare, int kinds, int microBatchTokens)
    {
        using var trainer = TinyModels.Trainer(TinyModels.Random(scratch));
        // Away from the reference policy, so that the KL term has a gradient.
        trainer.Update(TinyModels.Examples(1), WithKl, learningRate: 0.05);
        trainer.Memory = new MemorySettings(microBatchTokens, LogitsPerChunk: 17 * 5);
        var examples = TinyModels
            .Examples(2)
            .Select((example, at) => at % 3 == 0 ? example : example with { Advantage = 0 })
            .ToList();
        double[] GradientOf(IEnumerable<Example> chosen)
        {
            var report = trainer.Differentiate([.. chosen], WithKl);
            return [report.Loss, .. trainer.Gradients.Numbers()];
        }

        List<Example> SampleOf(int seed) =>
            [
                .. new GradientSample(ZeroAdvantageShare: 0.25, klShare, (ulong)seed)
                    .Weigh([examples[..4], examples[4..]])
                    .SelectMany(group => group),
            ];
        var samples = Enumerable
            .Range(0, 1000 * kinds)
            .Select(SampleOf)
            .GroupBy(sample => string.Join(' ', sample.Select(e => (e.Weight, e.KlWeight))))
            .ToList();

        // Each sample is as likely as the others, so the expectation is their plain mean.
        Assert.Equal(kinds, samples.Count);
        Assert.All(samples, alike => Assert.InRange(alike.Count(), 900, 1100));
        var gradients = samples.ConvertAll(alike => GradientOf(alike.First()));
        var full = GradientOf(examples);
        Assert.Equal(full, full.Select((_, at) => gradients.Average(gradient => gradient[at])), (a, b) =>
            Math.Abs(a - b) < 1e-12
        );
        Assert.All(gradients, gradient =>
            Assert.Contains(gradient.Zip(full), pair => Math.Abs(pair.First - pair.Second) > 1e-4)
        );
    }

    [Theory]
    [InlineData(Precision.Fp32, 0)]
    [InlineData(Precision.Bf16, 0)]
    [InlineData(Precision.Bf16, 2)]
    public void Keeping_some_layers_activations_changes_no_bit_of_a_recomputed_gradient(
        Precision precision,
        int loraRank
    )
    {
        var model = TinyModels.Random(scratch, "qwen3", changes: """{"num_hidden_layers": 3}""");
        var lora = loraRank > 0 ? new Lora(loraRank, Alpha: 4) : null;
        using var trainer = new Trainer(
            model,
            TinyModels.Cpu,
            new(precision, new AdamWSettings(), new MemorySettings(), KeepsReference: true, lora)
        );
        trainer.Update(TinyModels.Examples(1), WithKl, learningRate: 0.05);
        double[] GradientKeeping(int layers)
        {
            trainer.Memory = new MemorySettings(MicroBatchTokens: 30, RecomputeActivations: true)
            {
                KeptLayers = layers,
            };
            trainer.Differentiate(TinyModels.Examples(2), WithKl);
            return trainer.Gradients.Numbers();
        }

        var expected = GradientKeeping(0);
        Assert.Contains(expected, number => number != 0);
        Assert.All([1, 2, 3, 9], layers => Assert.Equal(expected, GradientKeeping(layers)));
    }
}
