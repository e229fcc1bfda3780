using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Tests.Model;

/// <summary>Fewer launches, with the plain forms as the reference.</summary>
public sealed class FusedOperatorTests : IDisposable
{
    private static readonly Objective WithKl = new(KlCoefficient: 0.3, EntropyCoefficient: 0.05);
    private static readonly EngineSettings Merging = new(MaxSequenceTokens: 128) { MergesAdapters = true };
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("qwen2", 0)]
    [InlineData("qwen3", 0)]
    [InlineData("llama", 2)]
    public void Fused_updates_give_the_weights_and_moments_of_plain_ones(string family, int rank)
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "The fused operators are reached only on Linux.");
        var model = TinyModels.Random(scratch, family);
        using Trainer fused = TrainerOf(model, rank),
            plain = TrainerOf(model, rank);
        plain.Memory = new MemorySettings { IsFused = false };
        var norms = new List<double>();
        for (var step = 0; step < 4; step++)
        {
            var examples = TinyModels
                .Examples(step)
                .ConvertAll(e => e with { Advantage = e.Advantage * Math.Pow(10, step - 2) });
            norms.Add(plain.Update(examples, WithKl, 0.01).GradientNorm);
            Assert.Equal(norms[^1], fused.Update(examples, WithKl, 0.01).GradientNorm, 1e-9);
        }

        // Some were clipped, and some not.
        Assert.True(norms.Min() < 1 && norms.Max() > 1);
        static double[] StateOf(Trainer trainer) =>
            [
                .. trainer.Master.Numbers(),
                .. trainer.Optimizer.FirstMoments.Numbers(),
                .. trainer.Optimizer.SecondMoments.Numbers(),
            ];
        Assert.Equal(StateOf(plain), StateOf(fused), (a, b) => Math.Abs(a - b) < 1e-9);
        Assert.NotEqual(StateOf(plain), StateOf(fused));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Generation_with_adapters_follows_them_through_each_update(bool isFusedAndMerged)
    {
        using var trainer = TrainerOf(TinyModels.Random(scratch), rank: 2);
        var frozen = trainer.Reference!.Hash();
        var settings = Merging with { IsFused = isFusedAndMerged, MergesAdapters = isFusedAndMerged };
        using var engine = new Engine(trainer.Policy, TinyModels.StarterTokenizer, settings);
        for (var step = 0; step < 2; step++)
        {
            trainer.Update(TinyModels.Examples(step), WithKl, learningRate: 0.05);
            engine.Use(trainer.Policy);
            EngineTests.AssertPlain(trainer.Policy, EngineTests.Play(engine, 6, new Sampling()), 1, tolerance: 1e-6);
        }
        Assert.Equal(frozen, trainer.Reference.Hash());
    }

    [Theory]
    [InlineData("qwen2", 0)]
    [InlineData("qwen3", 2)]
    public void A_decoding_step_of_36_layers_has_at_most_650_operations_at_any_occupancy(string family, int rank)
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "The fused operators are reached only on Linux.");
        using var trainer = TrainerOf(
            TinyModels.Random(scratch, family, changes: """{"num_hidden_layers": 36}"""),
            rank
        );
        using var engine = new Engine(trainer.Policy, TinyModels.StarterTokenizer, Merging);
        foreach (var episode in Enumerable.Range(0, 24))
            engine.Add(
                EngineTests.Request(episode, [episode / 4, .. new int[episode / 4 * 9]], tokens: 2 + episode * 7 % 13)
            );
        engine.Step();
        for (var step = 0; step < 13; step++)
            Assert.InRange(OperationCounter.Count(() => engine.Step()), 36 * 5, 650);
    }

    [Fact]
    public void The_counter_sees_a_hidden_copy_and_no_view()
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "libtorch's hook is reached only on Linux.");
        _ = TinyModels.Cpu;
        using var scope = NewDisposeScope();
        var matrix = ones(4, 6);
        Assert.Equal(0, OperationCounter.Count(() => matrix.reshape(3, 8).t().narrow(0, 1, 2).chunk(2, 0)));
        Assert.Equal(1, OperationCounter.Count(() => matrix.t().reshape(-1)));
        Assert.Equal(3, OperationCounter.Count(() => nn.functional.linear(matrix, matrix).exp().sum()));
    }

    private static Trainer TrainerOf(ModelFolder model, int rank) =>
        new(
            model,
            TinyModels.Cpu,
            new TrainerSettings(
                Precision.Fp64,
                new(),
                new(),
                KeepsReference: true,
                rank > 0 ? new Lora(rank, 4, 1) : null
            )
        );
}
