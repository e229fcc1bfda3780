using Strata.Model.Learning;
using TorchSharp;

namespace Strata.Tests.Algorithms;

public sealed class SamplerCorrectionTests
{
    private const int Vocabulary = 17;

    /// <summary>An episode is one token, so the true gradient is a sum over the vocabulary.</summary>
    [Fact]
    public Task With_a_skewed_sampler_the_corrected_gradient_is_nearer_to_the_true_one() =>
        TinyModels.Cpu.Run(() =>
        {
            using var scratch = new Scratch();
            using var trainer = TinyModels.Trainer(TinyModels.Random(scratch));
            var outcomes = Enumerable
                .Range(0, Vocabulary)
                .Select(token => new Example([1, 2, 3, token], [false, false, false, true], Advantage: token % 3 - 1))
                .ToList();
            var policy = trainer.LogProbabilities(outcomes, 1).Select(one => Math.Exp(one[0])).ToList();
            var skewed = policy.Select((chance, token) => chance * (token % 2 == 0 ? 1.6 : 0.55)).ToList();
            skewed = skewed.ConvertAll(chance => chance / skewed.Sum());

            var random = new Random(1);
            Example Draw(int _)
            {
                var (token, rest) = (0, random.NextDouble());
                while (token < Vocabulary - 1 && (rest -= skewed[token]) > 0)
                    token++;
                return outcomes[token] with { SamplerLogProbabilities = [(float)Math.Log(skewed[token])] };
            }
            double[] GradientOf(List<Example> examples, Objective objective)
            {
                trainer.Differentiate(examples, objective);
                double[] gradient =
                [
                    .. trainer.Trained.Total.Blocks.SelectMany(block => block.to(torch.float64).data<double>()),
                ];
                trainer.Trained.EndUpdate();
                return gradient;
            }
            var exact = GradientOf(
                [.. outcomes.Zip(policy, (one, chance) => one with { Weight = Vocabulary * chance })],
                new()
            );
            var samples = Enumerable.Range(0, 20_000).Select(Draw).ToList();
            double ErrorOf(Objective objective) =>
                Math.Sqrt(
                    GradientOf(samples, objective).Zip(exact, (a, b) => (a - b) * (a - b)).Sum() / exact.Sum(a => a * a)
                );

            var (plain, truncated) = (ErrorOf(new()), ErrorOf(new(ImportanceCap: 2)));
            var masked = ErrorOf(new(ImportanceCap: 5) { ImportanceFloor = 0.5 });
            var errors = $"{plain:0.000} uncorrected, {truncated:0.000} truncated, {masked:0.000} masked";
            Assert.True(truncated < plain / 3 && masked < plain / 3, errors);
        });
}
