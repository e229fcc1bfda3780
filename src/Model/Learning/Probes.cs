using System.Diagnostics;
using Strata.Model.Collectives;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>Small measurements of a device, for proving a machine. Each belongs on the device's thread.</summary>
internal static class Probes
{
    /// <returns>The gradient of every weight, in the order of the layers.</returns>
    public static float[] Gradient(Trainer trainer, IReadOnlyList<Example> examples, Objective objective)
    {
        trainer.Differentiate(examples, objective);
        using var scope = NewDisposeScope();
        var flat = cat([.. trainer.Gradients.Blocks.Select(block => block.view(-1))]);
        return flat.to(ScalarType.Float32, CPU).data<float>().ToArray();
    }

    /// <returns>Floating-point operations a second, in large matrix products.</returns>
    public static double ProductSpeed(ComputeDevice device, Precision precision)
    {
        using var scope = NewDisposeScope();
        long size = device.IsCuda ? 4096 : 1024;
        var square = randn(size, size).to(precision.ToScalarType(), device.Torch);
        var seconds = Fastest(() =>
        {
            using var inner = NewDisposeScope();
            // Reading a number is what waits for a GPU.
            square.matmul(square).narrow(0, 0, 1).sum().to_type(ScalarType.Float32).item<float>();
        });
        return 2.0 * size * size * size / seconds;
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
