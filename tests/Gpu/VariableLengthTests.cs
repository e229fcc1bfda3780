using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;
using Strata.Tests.Model;

namespace Strata.Tests.Gpu;

/// <summary>
/// The attention that only a GPU has, under <see cref="PretendCuda"/> and <see cref="FlashStandIn"/>.
/// </summary>
public sealed class VariableLengthTests : IDisposable
{
    private readonly Scratch scratch = new();

    [UnmanagedFunctionPointer(CallingConvention.Cdecl)]
    private delegate long Counter();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void A_gpu_whose_kernel_passes_the_trial_learns_and_generates_with_it_and_any_other_without()
    {
        if (!PretendCuda.IsHere)
        {
            PretendCuda.AssertNoViolation(PretendCuda.RunThisTest([]));
            return;
        }

        using var devices = DeviceSet.Open("cuda:0-2");
        const string secondLayerSlides = """
            {"head_dim": 8, "use_sliding_window": true, "sliding_window": 7, "max_window_layers": 1}
            """;
        var model = TinyModels.Random(scratch, changes: secondLayerSlides);
        Trainer TrainerOn(int gpu) =>
            new(model, devices[gpu], new(Precision.Fp16, new(), new(), KeepsReference: false));
        using Trainer withNone = TrainerOn(0),
            withWrong = TrainerOn(1),
            withRight = TrainerOn(2);
        Assert.False(VariableLengthAttention.WorksFor(withNone.Policy));
        FlashStandIn.Register();
        FlashStandIn.IsMisaligned = true;
        Assert.False(VariableLengthAttention.WorksFor(withWrong.Policy));
        FlashStandIn.IsMisaligned = false;
        Assert.True(VariableLengthAttention.WorksFor(withRight.Policy));

        using var plain = TinyModels.Trainer(model, Precision.Fp32);
        plain.Memory = new MemorySettings { IsFused = false };
        var examples = TinyModels.Examples(3);
        var expected = Probes.Gradient(plain, examples, new Objective());
        foreach (var trainer in (Trainer[])[withNone, withWrong, withRight])
        {
            var callsBefore = FlashStandIn.Calls;
            var found = Probes.Gradient(trainer, examples, new Objective());
            Assert.InRange(TensorPrimitives.Distance(found, expected) / TensorPrimitives.Norm(expected), 0, 0.01);
            Assert.Equal(trainer == withRight ? model.Config.Layers : 0, FlashStandIn.Calls - callsBefore);

            using var engine = PagedCacheTests.EngineOf(trainer.Policy, pages: 12, prefillTokens: 30);
            var episodes = EngineTests.Play(engine, count: 14, new Sampling());
            EngineTests.AssertPlain(plain.Policy, episodes, temperature: 1, tolerance: 0.03);
            Assert.True(engine.TokensEvicted > 0);
            Assert.Equal(trainer == withRight, FlashStandIn.Calls - callsBefore > 100);
            AssertUploadsOnce(engine);
        }
    }

    private static void AssertUploadsOnce(Engine engine)
    {
        var uploads = Marshal.GetDelegateForFunctionPointer<Counter>(TorchBindings.Export("count_uploads"));
        engine.Cancel();
        engine.Add(EngineTests.Request(0, [1, 2, 3], 9, Sampling.Greedy));
        engine.Step();
        engine.Add(EngineTests.Request(1, [1, 2, 4, 5, 6], 9, Sampling.Greedy));
        var before = uploads();
        // It copies a page, reads a context and decodes.
        engine.Step();
        Assert.Equal(1, uploads() - before);
    }
}
