using Strata.Model.Learning;
using Strata.Model.Native;
using TorchSharp;
using static TorchSharp.torch;

namespace Strata.Tests.Model;

public sealed class TrainerTests : IDisposable
{
    private static readonly Objective Full = new(
        Clip: 0.2,
        KlCoefficient: 0.3,
        EntropyCoefficient: 0.05,
        Temperature: 0.8
    );
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("qwen2")]
    [InlineData("qwen3")]
    [InlineData("llama")]
    [InlineData("qwen2", 0.5, false)]
    [InlineData("qwen2", null, true)]
    public void The_gradient_matches_finite_differences_of_the_plain_loss(
        string family,
        double? clipHigh = null,
        bool bySequence = false
    )
    {
        var objective = Full with { ClipHigh = clipHigh, AveragesBySequence = bySequence };
        using var trainer = TinyModels.Trainer(TinyModels.Random(scratch, family));
        using var reference = trainer.Master.Copy(Precision.Fp64);
        var examples = OffPolicy(trainer);

        var report = trainer.Differentiate(examples, objective);
        Assert.Equal(PlainLoss.Of(trainer.Master, reference, examples, objective), report.Loss, 1e-10);
        Assert.Equal(
            objective == Full,
            Math.Abs(PlainLoss.Of(trainer.Master, reference, examples, Full) - report.Loss) < 1e-6
        );
        Assert.InRange(report.ClipFraction, 0.05, 0.95);
        Assert.True(report.Kl > 1e-3);

        using var scope = NewDisposeScope();
        using var noGradient = no_grad();
        using var random = new Generator(3).manual_seed(3);
        foreach (var (weight, gradient) in trainer.Master.Blocks.Zip(trainer.Gradients.Blocks))
        {
            var nudge = 1e-7 * empty_like(weight).normal_(0, 1, random);
            weight.add_(nudge);
            var above = PlainLoss.Of(trainer.Master, reference, examples, objective);
            weight.sub_(2 * nudge);
            var below = PlainLoss.Of(trainer.Master, reference, examples, objective);
            weight.add_(nudge);
            Assert.Equal((above - below) / 2e-7, (gradient * nudge).sum().item<double>() / 1e-7, 1e-6);
        }
    }

    [Theory]
    [InlineData(1, false, 1 << 20)]
    [InlineData(30, false, 40)]
    [InlineData(4096, true, 1)]
    [InlineData(25, true, 1 << 20)]
    public void The_gradient_does_not_depend_on_how_the_batch_is_cut(
        int microBatchTokens,
        bool recompute,
        int logitsPerChunk
    )
    {
        using var trainer = TinyModels.Trainer(TinyModels.Random(scratch));
        var examples = OffPolicy(trainer);
        var whole = trainer.Differentiate(examples, Full);
        var expected = trainer.Gradients.Numbers();

        trainer.Memory = new MemorySettings(microBatchTokens, recompute, logitsPerChunk);
        Assert.Equal(whole.Loss, trainer.Differentiate(examples, Full).Loss, 1e-12);
        Assert.Equal(expected, trainer.Gradients.Numbers(), (a, b) => Math.Abs(a - b) < 1e-12);
    }

    [Fact]
    public void Leaving_out_the_old_policy_pass_changes_nothing()
    {
        using var trainer = TinyModels.Trainer(TinyModels.Random(scratch));
        var examples = TinyModels.Examples(1);
        trainer.Differentiate(
            [
                .. examples.Zip(trainer.LogProbabilities(examples, 0.8), (e, old) =>
                    e with
                    {
                        OldLogProbabilities = old,
                    }
                ),
            ],
            Full
        );
        var expected = trainer.Gradients.Numbers();
        trainer.Differentiate(examples, Full);
        Assert.Equal(expected, trainer.Gradients.Numbers(), (a, b) => Math.Abs(a - b) < 1e-12);
    }

    [Fact]
    public void Later_mini_batches_are_measured_against_the_policy_that_sampled_them()
    {
        using var trainer = TinyModels.Trainer(TinyModels.Random(scratch));
        var updates = trainer.Step([TinyModels.Examples(1), TinyModels.Examples(1)], Full, learningRate: 0.02);
        Assert.Equal(0, updates[0].Loss.ClipFraction);
        Assert.True(updates[1].Loss.ClipFraction > 0.2);
    }

    [Fact]
    public void Updates_match_torchs_own_adamw_and_clipping()
    {
        using var trainer = TinyModels.Trainer(TinyModels.Random(scratch));
        using var scope = NewDisposeScope();
        var twins = trainer.Master.Blocks.Select(block => nn.Parameter(block.detach().clone())).ToList();
        var optimizer = optim.AdamW(twins, lr: 0.01, weight_decay: 0.01);
        for (var step = 0; step < 4; step++)
        {
            var examples = TinyModels
                .Examples(step)
                .ConvertAll(example => example with { Advantage = example.Advantage * Math.Pow(10, step - 2) });
            trainer.Differentiate(examples, Objective.Supervised);
            foreach (var (twin, gradient) in twins.Zip(trainer.Gradients.Blocks))
                twin.grad = gradient.clone();
            var norm = nn.utils.clip_grad_norm_(twins, 1.0);
            optimizer.step();
            Assert.Equal(norm, trainer.Update(examples, Objective.Supervised, 0.01).GradientNorm, 1e-9);
        }
        Assert.All(twins.Zip(trainer.Master.Blocks), pair =>
            Assert.True(pair.First.allclose(pair.Second, rtol: 0, atol: 1e-7))
        );
    }

    [Fact]
    public void In_bf16_a_step_of_a_millionth_still_moves_the_master_weights()
    {
        var model = TinyModels.Random(scratch);
        using Trainer half = TinyModels.Trainer(model, Precision.Bf16),
            full = TinyModels.Trainer(model, Precision.Fp32);
        half.Memory = new MemorySettings(MicroBatchTokens: 30);
        half.Differentiate(TinyModels.Examples(1), Full);
        full.Differentiate(TinyModels.Examples(1), Full);
        double[] rough = half.Gradients.Numbers(),
            exact = full.Gradients.Numbers();
        Assert.InRange(
            Math.Sqrt(rough.Zip(exact, (a, b) => (a - b) * (a - b)).Sum() / exact.Sum(b => b * b)),
            1e-5,
            0.1
        );

        var before = half.Master.Numbers();
        half.Update(TinyModels.Examples(1), Full, 1e-6);
        Assert.True(before.Zip(half.Master.Numbers()).Count(pair => pair.First != pair.Second) > 0.9 * before.Length);
    }

    [Fact]
    public void An_update_that_is_not_finite_leaves_no_trace()
    {
        var model = TinyModels.Random(scratch);
        using Trainer hit = TinyModels.Trainer(model, Precision.Fp32),
            spared = TinyModels.Trainer(model, Precision.Fp32);
        Assert.False(
            hit.Update(
                [.. TinyModels.Examples(1).Select(example => example with { Advantage = double.NaN })],
                Full,
                0.01
            ).Applied
        );
        hit.Update(TinyModels.Examples(2), Full, 0.01);
        spared.Update(TinyModels.Examples(2), Full, 0.01);
        Assert.Equal(spared.Master.Hash(), hit.Master.Hash());
    }

    [Fact]
    public void Training_goes_on_from_a_checkpoint_as_if_it_had_never_stopped()
    {
        var model = TinyModels.Random(scratch);
        using Trainer first = TinyModels.Trainer(model, Precision.Bf16),
            second = TinyModels.Trainer(model, Precision.Bf16);
        first.Update(TinyModels.Examples(1), Full, 0.01);
        Checkpoint.Save(first, scratch["checkpoint"]);
        Checkpoint.Restore(second, scratch["checkpoint"]);
        first.Update(TinyModels.Examples(2), Full, 0.01);
        second.Update(TinyModels.Examples(2), Full, 0.01);
        Assert.Equal(first.Master.Hash(), second.Master.Hash());

        var bytes = File.ReadAllBytes(scratch["checkpoint/adam-second.safetensors"]);
        bytes[^5] ^= 1;
        scratch.Write("checkpoint/adam-second.safetensors", bytes);
        Assert.Contains(
            "adam-second",
            Assert.Throws<InvalidDataException>(() => Checkpoint.Restore(second, scratch["checkpoint"])).Message
        );
        Assert.Equal(first.Master.Hash(), second.Master.Hash());
    }

    [Fact]
    public void The_rate_rises_in_a_line_and_then_holds() =>
        Assert.Equal([0.25, 0.5, 0.75, 1, 1], Enumerable.Range(1, 5).Select(new LearningRate(1, WarmupSteps: 4).At));

    [Theory]
    [InlineData(Precision.Fp32, false)]
    [InlineData(Precision.Bf16, true)]
    public void Fifty_steps_of_generating_and_learning_leak_no_tensor(Precision precision, bool recompute)
    {
        using var trainer = TinyModels.Trainer(TinyModels.Random(scratch), precision);
        trainer.Memory = new MemorySettings(40, recompute);
        using var engine = EngineTests.EngineOf(trainer.Policy);
        var live = DisposeScopeManager.Statistics.ThreadTotalLiveCount;
        for (var step = 0; step < 50; step++)
        {
            engine.Use(trainer.Policy);
            EngineTests.Generate(
                engine,
                EngineTests.Request(0, [1, 2, 3], 3, new(1, 0.9)),
                EngineTests.Request(1, [1, 2, 3], 2)
            );
            trainer.Step([TinyModels.Examples(step), TinyModels.Examples(step + 1)], Full, 1e-3);
            trainer.Master.Hash();
        }
        Assert.Equal(live, DisposeScopeManager.Statistics.ThreadTotalLiveCount);
    }

    /// <summary>
    /// Moves the policy off both its reference and the policy that sampled, so that every term has a gradient.
    /// </summary>
    private static List<Example> OffPolicy(Trainer trainer)
    {
        var examples = TinyModels.Examples(1);
        var old = trainer.LogProbabilities(examples, Full.Temperature);
        trainer.Update(TinyModels.Examples(2), Full, 0.01);
        return [.. examples.Zip(old, (example, logp) => example with { OldLogProbabilities = logp })];
    }
}
