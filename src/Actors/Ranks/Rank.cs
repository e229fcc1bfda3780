using System.Diagnostics;
using Google.Protobuf;
using Strata.Actors.Wire;
using Strata.Model.Collectives;
using Strata.Model.Learning;
using Strata.Model.Native;

namespace Strata.Actors.Ranks;

/// <summary>What only the first rank is given with an order to update.</summary>
/// <param name="Begun">In place of the mini-batches, on a learner of one rank: a gradient that has them all.</param>
internal sealed record UpdateInput(IReadOnlyList<IReadOnlyList<Example>> MiniBatches, Backpropagation? Begun = null);

/// <summary>
/// One device's part in a learner. Every rank carries out the same orders, each on its device's thread.
/// </summary>
/// <param name="open">Called on that thread, for the first order.</param>
internal sealed class Rank(RankSetup setup, ComputeDevice device, PolicyLender lender, Func<Exchange> open)
    : IDisposable
{
    private Exchange? exchange;
    private Trainer? trainer;

    public ComputeDevice Device => device;

    /// <summary>There is one once the rank has been reset or restored.</summary>
    public Trainer Trainer => trainer ?? throw new InvalidOperationException("The learner has no weights yet.");

    /// <summary>Of the last order to update. They are the same on every rank.</summary>
    public UpdateReport[] Updates { get; private set; } = [];

    private Exchange Exchange => exchange ??= open();

    /// <summary>
    /// Call it on the device's thread. All tensor work is done when it returns; only hashing and writing are left.
    /// </summary>
    public async Task<RankReport> StartAsync(RankOrder order, UpdateInput? input, Func<bool> isInterrupted)
    {
        try
        {
            return order.KindCase switch
            {
                RankOrder.KindOneofCase.HashByBlocks when order.HashByBlocks => await HashBlocksAsync(),
                RankOrder.KindOneofCase.HashByBlocks => await HashWholeAsync(),
                RankOrder.KindOneofCase.SaveCheckpoint => await SaveCheckpointAsync(order.SaveCheckpoint),
                RankOrder.KindOneofCase.SaveModel => await SaveModelAsync(order.SaveModel),
                RankOrder.KindOneofCase.Update => Update(order.Update, input, isInterrupted),
                RankOrder.KindOneofCase.Score => Score(order.Score, input),
                _ => Prepare(order),
            };
        }
        catch (Exception failure)
            when (DeviceMemoryException.WhileLearning(failure, device) is DeviceMemoryException full)
        {
            throw full;
        }
    }

    /// <summary>Starts the gradient of an update whose examples will come bit by bit. Only for a lone rank.</summary>
    public Backpropagation Begin(UpdateWeights update)
    {
        Configure(update);
        return Trainer.Begin(ObjectiveOf(update));
    }

    public void Dispose()
    {
        if (trainer is not null)
            device.Reclaim();
        lender.Forget();
        exchange?.Dispose();
        trainer?.Dispose();
    }

    private RankReport Prepare(RankOrder order)
    {
        switch (order.KindCase)
        {
            case RankOrder.KindOneofCase.Join:
                lender.IsOnlySource = Exchange.Ranks > 1;
                return new RankReport { Addresses = { ByteString.CopyFrom(Exchange.Address) } };
            case RankOrder.KindOneofCase.Connect:
                Exchange.Connect([.. order.Connect.Addresses.Select(address => address.ToByteArray())]);
                Exchange.Try();
                break;
            case RankOrder.KindOneofCase.Reset:
                TakeBackWeights();
                trainer?.Reset();
                trainer ??= NewTrainer();
                break;
            case RankOrder.KindOneofCase.Restore:
                TakeBackWeights();
                Checkpoint.Read(trainer ??= NewTrainer(), order.Restore);
                break;
            case RankOrder.KindOneofCase.Publish:
                lender.Publish(Trainer.Policy, order.Publish);
                break;
        }
        return new RankReport();
    }

    private Trainer NewTrainer()
    {
        // A standby may have been generating here, with weights of its own.
        device.Reclaim();
        var created = new Trainer(setup.Model, setup.Trainer, Exchange);
        try
        {
            if (device.IsCuda)
                setup.Rehearsal?.Run(created, setup.Objective);
            return created;
        }
        catch
        {
            created.Dispose();
            throw;
        }
    }

    private void TakeBackWeights()
    {
        lender.IsCurrent = false;
        if (Exchange.Ranks > 1 && !lender.LendsCopy)
            device.Reclaim();
    }

    private void Configure(UpdateWeights update)
    {
        Trainer.Shares.Count = update.Shares;
        Trainer.Memory = setup.Trainer.Memory with
        {
            MicroBatchTokens = update.MicroBatchTokens,
            RecomputeActivations = update.RecomputeActivations,
            IsFused = update.FusedOperators,
        };
    }

    private Objective ObjectiveOf(UpdateWeights update) =>
        setup.Objective with
        {
            KlCoefficient = update.KlCoefficient,
        };

    private RankReport Update(UpdateWeights order, UpdateInput? input, Func<bool> isInterrupted)
    {
        var clock = Stopwatch.StartNew();
        var (idleBefore, sentBefore, wasCurrent) = (Exchange.Idle, Exchange.BytesSent, lender.IsCurrent);
        using var threads = device.UseThreads(order.Threads);
        TakeBackWeights();
        Configure(order);
        try
        {
            Updates = Train(order, input, isInterrupted);
        }
        catch (GradientInterruptedException)
        {
            Trainer.Trained.EndUpdate();
            lender.IsCurrent = wasCurrent;
            lender.Wake();
            return new RankReport { WasInterrupted = true };
        }
        var effort = new RankEffort
        {
            Seconds = clock.Elapsed.TotalSeconds,
            IdleSeconds = (Exchange.Idle - idleBefore).TotalSeconds,
            BytesSent = Exchange.BytesSent - sentBefore,
        };
        return new RankReport { Efforts = { effort } };
    }

    /// <summary>A step of several updates cannot be interrupted.</summary>
    private UpdateReport[] Train(UpdateWeights order, UpdateInput? input, Func<bool> isInterrupted)
    {
        if (input?.Begun is { } gradient)
            return [Trainer.Update(gradient, order.LearningRate)];
        var objective = ObjectiveOf(order);
        var miniBatches = MiniBatchTransfer.Broadcast(Exchange, input?.MiniBatches);
        return miniBatches is [var examples] && !Trainer.NeedsWholeStep
            ? [Trainer.Apply(Trainer.Differentiate(examples, objective, isInterrupted), order.LearningRate)]
            : Trainer.Step(miniBatches, objective, order.LearningRate);
    }

    private RankReport Score(UpdateWeights order, UpdateInput? input)
    {
        Configure(order);
        var examples = MiniBatchTransfer.Broadcast(Exchange, input?.MiniBatches)[0];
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
