using Strata.Model.Collectives;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Tests.Ranks;

/// <summary>Trainers on several CPU ranks in this process, with no actors.</summary>
internal sealed class Team : IDisposable
{
    private readonly CancellationTokenSource abandoned = new(TimeSpan.FromMinutes(2));
    private readonly DeviceSet devices;
    private readonly Exchange[] exchanges;
    private readonly Trainer[] trainers;

    public Team(ModelFolder model, TrainerSettings settings, int ranks, bool overGloo = false)
        : this(model, _ => settings, ranks, overGloo) { }

    public Team(ModelFolder model, Func<int, TrainerSettings> settingsOf, int ranks, bool overGloo = false)
    {
        devices = DeviceSet.Open(string.Join(',', Enumerable.Repeat("cpu", ranks)), threads: 1);
        exchanges = overGloo ? OverGloo() : CopyExchange.Between(devices, abandoned.Token);
        trainers = OnEachRank(rank => new Trainer(model, settingsOf(rank), exchanges[rank]));
    }

    public Trainer First => trainers[0];

    /// <returns>Each rank's result.</returns>
    public T[] Do<T>(Func<Trainer, T> work) => OnEachRank(rank => work(trainers[rank]));

    public UpdateReport[] Step(List<List<Example>[]> miniBatches, Objective objective, int partitions)
    {
        List<IReadOnlyList<Example>> dealt =
        [
            .. miniBatches.Select(groups => Balance.Partition(groups, partitions, objective)),
        ];
        var reports = Do(trainer =>
        {
            trainer.DataParallel.Partitions = partitions;
            return trainer.Step(dealt, objective, learningRate: 1e-2);
        });
        Assert.All(reports, report => Assert.Equal(reports[0], report));
        return reports[0];
    }

    /// <summary>The numbers of a sharded set, each block from the one rank that holds it.</summary>
    public double[] Joined(Func<Trainer, Weights> set)
    {
        var shards = Do(trainer => set(trainer).Blocks.Select(NumbersOf).ToList());
        return
        [
            .. Enumerable
                .Range(0, shards[0].Count)
                .SelectMany(block => Assert.Single(shards, shard => shard[block].Length > 0)[block]),
        ];
    }

    /// <summary>Every trained weight and moment, the critic's included.</summary>
    public double[] State() =>
        [
            .. Enumerable
                .Range(0, First.AllTrained.Length)
                .SelectMany(index =>
                    (double[])
                        [
                            .. Joined(trainer => trainer.AllTrained[index].Master),
                            .. Joined(trainer => trainer.AllTrained[index].Optimizer.FirstMoments),
                            .. Joined(trainer => trainer.AllTrained[index].Optimizer.SecondMoments),
                        ]
                ),
        ];

    public void Dispose()
    {
        Do(trainer =>
        {
            trainer.Dispose();
            trainer.Exchange.Dispose();
            return true;
        });
        devices.Dispose();
        abandoned.Dispose();
    }

    private static double[] NumbersOf(Tensor block)
    {
        using var scope = NewDisposeScope();
        return block.numel() == 0 ? [] : block.detach().flatten().to_type(ScalarType.Float64).data<double>().ToArray();
    }

    private Exchange[] OverGloo()
    {
        TestSetup.Require(GlooGroup.IsAvailable, "Gloo is bound only on Linux x64.");
        var ends = OnEachRank<Exchange>(rank => new GlooExchange(
            new(rank, devices.Count, devices[rank], abandoned.Token),
            "lo"
        ));
        var addresses = Array.ConvertAll(ends, end => end.Address);
        Array.ForEach(ends, end => end.Connect(addresses));
        return ends;
    }

    private T[] OnEachRank<T>(Func<int, T> work) =>
        Task.WhenAll(devices.Select((device, rank) => device.Run(() => work(rank)))).GetAwaiter().GetResult();
}
