using Akka.Actor;
using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Ranks;

/// <param name="Efforts">Of each rank.</param>
internal sealed record TeamUpdate(UpdateReport[] Updates, IReadOnlyList<RankEffort> Efforts);

/// <summary>
/// All the ranks of a learner, as the first one's process commands them. Each method returns once every rank has done
/// its part, and throws if any has not. Call them one at a time, on the first device's thread or any that may block.
/// </summary>
/// <param name="others">The <see cref="LearnerNodeActor"/> of each other node, in the order of their ranks.</param>
internal sealed class RankTeam(RankSetup setup, RankSet own, IReadOnlyList<ICanTell> others)
{
    private static readonly TimeSpan RepeatInterval = TimeSpan.FromSeconds(1);
    private long orders;

    public RankSet Own => own;

    /// <summary>The same on every rank, and so the smallest that any of its nodes is sized for.</summary>
    public int MicroBatchTokens { get; init; } = setup.Trainer.Memory.MicroBatchTokens;

    public int Size => own.TeamSize;

    public bool IsWhole => own.Cause is null;

    /// <summary>The first rank's.</summary>
    public Trainer Trainer => own.First.Trainer;

    /// <summary>Opens the exchange between the nodes, and tries it.</summary>
    public void Connect(JoinTeam join)
    {
        var addresses = Do(new RankOrder { Join = join }).Addresses;
        Do(new RankOrder { Connect = new ConnectTeam { Addresses = { addresses } } });
    }

    /// <summary>Goes back to the initial model.</summary>
    public void Reset() => Do(new RankOrder { Reset = true });

    /// <summary>Only for a checkpoint that has been verified.</summary>
    public void Restore(string checkpoint) => Do(new RankOrder { Restore = Path.GetFullPath(checkpoint) });

    /// <returns>Null if it was interrupted. The weights are then as they were.</returns>
    public TeamUpdate? Update(UpdateWeights update, UpdateInput input, Func<bool> isInterrupted)
    {
        var report = Do(new RankOrder { Update = update }, input, isInterrupted);
        return report.WasInterrupted ? null : new TeamUpdate(own.First.Updates, report.Efforts);
    }

    /// <summary>The cross-entropy of the examples' trained tokens, summed. No weight changes.</summary>
    public double CrossEntropy(IReadOnlyList<Example> examples) =>
        -Do(
            new RankOrder { Score = NewUpdate(learningRate: 0, klCoefficient: 0) },
            new UpdateInput([examples])
        ).LogProbability;

    public string Hash(bool byBlocks)
    {
        var report = Do(new RankOrder { HashByBlocks = byBlocks });
        return byBlocks
            ? WeightHash.OfBlocks(report.BlockSha256.OrderBy(block => block.Key).Select(block => block.Value))
            : report.WeightsSha256;
    }

    /// <summary>Lets every rank's generator use its weights.</summary>
    public void Publish(PolicyRef policy) => Do(new RankOrder { Publish = policy });

    public void SaveCheckpoint(string folder) => WholeFolder.Write(folder, partial =>
        {
            var files = Do(new RankOrder { SaveCheckpoint = partial }).FileSha256;
            Checkpoint.Complete(Trainer, partial, files.Select(file => new WrittenFile(file.Key, file.Value)));
        });

    public void SaveModel(string folder, Precision precision, bool mergeAdapters) =>
        WholeFolder.Write(folder, partial =>
        {
            var save = new SaveModel
            {
                Folder = partial,
                Precision = (int)precision,
                MergeAdapters = mergeAdapters,
            };
            Do(new RankOrder { SaveModel = save });
        });

    /// <summary>The order for a new update, with a share for each rank.</summary>
    public UpdateWeights NewUpdate(double learningRate, double klCoefficient) =>
        new()
        {
            Shares = Size,
            LearningRate = learningRate,
            KlCoefficient = klCoefficient,
            MicroBatchTokens = MicroBatchTokens,
            RecomputeActivations = setup.Trainer.Memory.RecomputeActivations,
            FusedOperators = setup.Trainer.Memory.Operators == Operators.Fused,
            Threads = own.First.Device.Threads,
        };

    private RankReport Do(RankOrder order, UpdateInput? input = null, Func<bool>? isInterrupted = null)
    {
        own.ThrowIfAbandoned();
        order.Team = own.Team;
        order.Number = ++orders;
        isInterrupted ??= () => false;
        var remote = others.Select(node => AskAsync(node, order, isInterrupted)).ToList();
        var all = Task.WhenAll([own.CarryOutAsync(order, input, isInterrupted), .. remote]);
        ((Task)all).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing).GetAwaiter().GetResult();
        if (!all.IsCompletedSuccessfully)
            own.ThrowIfAbandoned();

        var merged = new RankReport();
        Array.ForEach(all.GetAwaiter().GetResult(), merged.MergeFrom);
        return merged;
    }

    /// <summary>A slow node is waited for. One that has died or frozen is put out, which abandons the team.</summary>
    private async Task<RankReport> AskAsync(ICanTell node, RankOrder order, Func<bool> isInterrupted)
    {
        while (true)
        {
            own.ThrowIfAbandoned();
            try
            {
                var latest = new RankOrder(order) { Interrupt = isInterrupted() };
                return await node.Ask<RankReport>(latest, RepeatInterval, own.Abandoned).ConfigureAwait(false);
            }
            catch (AskTimeoutException)
            {
                // It is still at work, or a message was lost.
            }
        }
    }
}
