using System.Diagnostics;
using Strata.Model.Collectives;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>Small measurements of a device, for proving a machine. Each belongs on the device's thread.</summary>
internal static class Probes
{
    private const long SmallestSquare = 128;
    private const long LargestSquare = 4096;
    private const double SecondsWorthTiming = 0.02;

    /// <returns>The gradient of every weight, in the order of the layers.</returns>
    public static float[] Gradient(Trainer trainer, IReadOnlyList<Example> examples, Objective objective)
    {
        trainer.Differentiate(examples, objective);
        using var scope = NewDisposeScope();
        var flat = cat([.. trainer.Gradients.Blocks.Select(block => block.view(-1))]);
        return flat.to(ScalarType.Float32, CPU).data<float>().ToArray();
    }

    /// <summary>
    /// The matrices grow until a product is long enough to time. No one size suits every device: a GPU needs a large
    /// one to be busy, and a CPU without 16-bit instructions takes minutes over that.
    /// </summary>
    /// <returns>Floating-point operations a second, in matrix products.</returns>
    public static double ProductSpeed(ComputeDevice device, Precision precision)
    {
        for (var size = SmallestSquare; ; size *= 2)
        {
            var seconds = ProductSeconds(device, precision, size);
            if (seconds >= SecondsWorthTiming || size >= LargestSquare)
                return 2.0 * size * size * size / seconds;
        }
    }

    /// <summary>Every rank makes this call.</summary>
    /// <returns>The bytes a second that this rank sends to all the others together.</returns>
    public static double ExchangeSpeed(Exchange exchange)
    {
        using var scope = NewDisposeScope();
        var device = exchange.Device.Torch;
        Tensor[] Pieces(Func<int, double> value) =>
            [
                .. Enumerable
                    .Range(0, exchange.Ranks)
                    .Select(rank => empty(Sharding.PieceElements, device: device).fill_(Scalars.Of(value(rank)))),
            ];
        var sent = Pieces(rank => 1000 * exchange.Rank + rank);
        var received = Pieces(_ => -1);
        var seconds = Fastest(() =>
        {
            exchange.Swap(sent, received);
            received[(exchange.Rank + 1) % exchange.Ranks].narrow(0, 0, 1).item<float>();
        });

        foreach (var (rank, piece) in received.Index().Where(other => other.Index != exchange.Rank))
        {
            if (piece.ne(Scalars.Of(1000.0 * rank + exchange.Rank)).any().item<bool>())
                throw new RankLostException($"{exchange.Device.Name} got other numbers than rank {rank} sent.");
        }
        return sizeof(float) * Sharding.PieceElements * (exchange.Ranks - 1) / seconds;
    }

    private static double ProductSeconds(ComputeDevice device, Precision precision, long size)
    {
        using var scope = NewDisposeScope();
        var square = randn(size, size).to(precision.ToScalarType(), device.Torch);
        return Fastest(() =>
        {
            using var inner = NewDisposeScope();
            // Reading a number is what waits for a GPU.
            square.matmul(square).narrow(0, 0, 1).sum().to_type(ScalarType.Float32).item<float>();
        });
    }

    private static double Fastest(Action work) =>
        Enumerable
            .Range(0, 3)
            .Min(_ =>
            {
                var clock = Stopwatch.StartNew();
                work();
                return clock.Elapsed.TotalSeconds;
            });
}
