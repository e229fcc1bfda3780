using System.Diagnostics;
using Google.Protobuf;
using Strata.Actors.Wire;
using Strata.Model.Collectives;
using Strata.Model.Learning;
using Strata.Model.Native;

namespace Strata.Actors.Ranks;

/// <summary>
/// One device's part in a data-parallel learner. Every rank carries out the same orders, on its device's thread.
/// </summary>
/// <param name="open">
/// Opens the exchange with the other ranks. It is called on that thread, for the first order.
/// </param>
internal sealed class Rank(RankSetup setup, ComputeDevice device, ColocatedPolicySource colocated, Func<Exchange> open)
    : IDisposable
{
    private Exchange? exchange;
    private Trainer? trainer;
    private HeadStart? headStart;
    private TimeSpan idleAtLastStep;

    public RankSetup Setup => setup;

    public ComputeDevice Device => device;

    /// <summary>There is one once the rank has been reset or restored.</summary>
    public Trainer Trainer => trainer ?? throw new InvalidOperationException("The learner has no weights yet.");

    /// <summary>Of the last order to update. They are the same on every rank.</summary>
    public UpdateReport[] Updates { get; private set; } = [];

    private Exchange Exchange => exchange ??= open();

    /// <summary>
    /// Call it on the device's thread. Only hashing, writing and a head start go on after it has returned.
    /// </summary>
    /// <param name="miniBatches">Given only with an order that computes, and across nodes only on the first rank.</param>
    public async Task<RankReport> StartAsync(
        RankOrder order,
        IReadOnlyList<IReadOnlyList<Example>>? miniBatches,
        Func<bool> isInterrupted
    )
    {
        try
        {
            return order.KindCase switch
            {
                RankOrder.KindOneofCase.HashByBlocks when order.HashByBlocks => await HashBlocksAsync(),
                RankOrder.KindOneofCase.HashByBlocks => await HashWholeAsync(),
                RankOrder.KindOneofCase.SaveCheckpoint => await SaveCheckpointAsync(order.SaveCheckpoint),
                RankOrder.KindOneofCase.SaveModel => await SaveModelAsync(order.SaveModel),
                RankOrder.KindOneofCase.Accumulate => await AccumulateAsync(
                    order,
                    ExamplesOf(order, miniBatches).SingleOrDefault([]),
                    isInterrupted
                ),
                RankOrder.KindOneofCase.Update => Update(order, miniBatches, isInterrupted),
                RankOrder.KindOneofCase.Score => Score(order.Score, ExamplesOf(order, miniBatches)[0]),
                _ => Prepare(order),
            };
        }
        catch (Exception failure)
            when (DeviceMemoryException.WhileLearning(failure, device) is DeviceMemoryException full)
        {
            throw full;
        }
    }

    public void Dispose()
    {
        headStart?.Pause();
        if (trainer is not null)
            device.Reclaim();
        colocated.Forget();
        exchange?.Dispose();
        trainer?.Dispose();
    }

    private RankReport Prepare(RankOrder order)
    {
        switch (order.KindCase)
        {
            case RankOrder.KindOneofCase.Join:
                colocated.IsOnlySource = Exchange.Ranks > 1;
                return new RankReport { Addresses = { ByteString.CopyFrom(Exchange.Address) } };
            case RankOrder.KindOneofCase.Connect:
                Exchange.Connect([.. order.Connect.Addresses.Select(address => address.ToByteArray())]);
                Exchange.Try();
                break;
            case RankOrder.KindOneofCase.Reset:
                TakeHeadStart(order);
                TakeBackWeights();
                trainer?.Reset();
                trainer ??= NewTrainer();
                break;
            case RankOrder.KindOneofCase.Restore:
                TakeHeadStart(order);
                TakeBackWeights();
                Checkpoint.Read(trainer ??= NewTrainer(), order.Restore);
                break;
            case RankOrder.KindOneofCase.Publish:
                colocated.Publish(Trainer.Policy, order.Publish);
                break;
        }
        return new RankReport();
    }

    private Trainer NewTrainer()
    {
        // While this node was a standby it may have generated here, with downloaded weights. Free those first.
        device.Reclaim();
        var created = new Trainer(setup.Model, setup.Trainer, Exchange);
        try
        {
            if (device.IsCuda)
                setup.DryRun?.Run(created, setup.Objective);
            return created;
        }
        catch
        {
            created.Dispose();
            throw;
        }
    }

    /// <summary>
    /// Before the weights change, the generator must not be given them. With several ranks it also frees its KV cache,
    /// whose memory the gradient needs.
    /// </summary>
    private void TakeBackWeights()
    {
        colocated.IsCurrent = false;
        if (Exchange.Ranks > 1 && !colocated.GivesCopy)
            device.Reclaim();
    }

    private void Configure(UpdateWeights update)
    {
        Trainer.DataParallel.Partitions = update.Partitions;
        Trainer.Memory = setup.Trainer.Memory with
        {
            MicroBatchTokens = update.MicroBatchTokens,
            RecomputeActivations = update.RecomputeActivations,
            IsFused = update.FusedOperators,
            ShardsByLayer = update.ShardByLayer,
        };
    }

    private Objective ObjectiveOf(UpdateWeights update) =>
        setup.Objective with
        {
            KlCoefficient = update.KlCoefficient,
        };

    /// <summary>The ranks of one process are all given the examples. Across nodes, the first rank sends them.</summary>
    private IReadOnlyList<IReadOnlyList<Example>> ExamplesOf(
        RankOrder order,
        IReadOnlyList<IReadOnlyList<Example>>? given
    ) => order.BroadcastsExamples ? MiniBatchTransfer.Broadcast(Exchange, given) : given!;

    private async Task<RankReport> AccumulateAsync(
        RankOrder order,
        IReadOnlyList<Example> examples,
        Func<bool> isInterrupted
    )
    {
        Configure(order.Accumulate);
        var begun = TakeHeadStart(order)
            ?? new HeadStart(Trainer.Begin(ObjectiveOf(order.Accumulate)), device, order.Accumulate.Threads);
        headStart = begun;
        begun.Add(examples.Where(example => example.Partition == Exchange.Rank));
        if (order.Pace == Pace.AtOnce)
            begun.Compute(isInterrupted);
        else if (order.Pace == Pace.BesideGeneration)
            _ = begun.ComputeBesideGenerationAsync(isUrgent: false, isInterrupted);
        else
            await begun.ComputeBesideGenerationAsync(isUrgent: true, isInterrupted);
        return new RankReport();
    }

    /// <summary>Gives up any head start that the order does not go on from.</summary>
    private HeadStart? TakeHeadStart(RankOrder order)
    {
        var taken = headStart;
        headStart = null;
        taken?.Pause();
        return order.ContinuesHeadStart ? taken : null;
    }

    private RankReport Update(
        RankOrder order,
        IReadOnlyList<IReadOnlyList<Example>>? miniBatches,
        Func<bool> isInterrupted
    )
    {
        var clock = Stopwatch.StartNew();
        var (idleBefore, sentBefore, wasCurrent) = (Exchange.Idle, Exchange.BytesSent, colocated.IsCurrent);
        using var threads = device.UseThreads(order.Update.Threads);
        var begun = TakeHeadStart(order);
        TakeBackWeights();
        Configure(order.Update);
        try
        {
            Updates = Train(order.Update, ExamplesOf(order, miniBatches), begun, isInterrupted);
        }
        catch (GradientInterruptedException)
        {
            Trainer.Trained.EndUpdate();
            colocated.IsCurrent = wasCurrent;
            colocated.Wake();
            return new RankReport { WasInterrupted = true };
        }
        var idle = Exchange.Idle - idleBefore;
        var effort = new RankEffort
        {
            Seconds = (clock.Elapsed + (begun?.Elapsed ?? TimeSpan.Zero)).TotalSeconds,
            IdleSeconds = idle.TotalSeconds,
            BytesSent = Exchange.BytesSent - sentBefore,
            // Across nodes it has also waited between updates, for each head start's examples.
            BusyShare = device.TakeBusyShare(waited: Exchange.Idle - idleAtLastStep),
        };
        idleAtLastStep = Exchange.Idle;
        return new RankReport { Efforts = { effort } };
    }

    /// <summary>A step of several updates cannot be interrupted.</summary>
    private UpdateReport[] Train(
        UpdateWeights update,
        IReadOnlyList<IReadOnlyList<Example>> miniBatches,
        HeadStart? begun,
        Func<bool> isInterrupted
    )
    {
        var objective = ObjectiveOf(update);
        if (miniBatches is not [var examples] || Trainer.NeedsWholeStep)
            return Trainer.Step(miniBatches, objective, update.LearningRate);
        var loss = Trainer.Differentiate(
            [.. begun?.Rest ?? [], .. examples],
            objective,
            isInterrupted,
            begun?.Gradient
        );
        return [Trainer.Apply(loss, update.LearningRate)];
    }

    private RankReport Score(UpdateWeights order, IReadOnlyList<Example> examples)
    {
        Configure(order);
        return new RankReport
        {
            LogProbability = Trainer.LogProbabilities(examples, temperature: 1).Sum(Enumerable.Sum),
        };
    }

    private async Task<RankReport> HashWholeAsync() =>
        new() { WeightsSha256 = await MasterExport.StartHashingAsync(Trainer) };

    private async Task<RankReport> HashBlocksAsync() =>
        new() { BlockSha256 = { await MasterExport.StartHashingBlocksAsync(Trainer) } };

    private async Task<RankReport> SaveCheckpointAsync(string folder)
    {
        var files = await Checkpoint.StartWritingAsync(Trainer, folder);
        return new RankReport { FileSha256 = { files.ToDictionary(file => file.Name, file => file.Sha256) } };
    }

    private async Task<RankReport> SaveModelAsync(SaveModel order)
    {
        await MasterExport.StartSavingAsync(Trainer, order.Folder, (Precision)order.Precision, order.MergeAdapters);
        return new RankReport();
    }
}
