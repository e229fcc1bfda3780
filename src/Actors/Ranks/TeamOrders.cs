using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Ranks;

/// <param name="Efforts">Of each rank.</param>
internal sealed record TeamUpdate(UpdateReport[] Updates, IReadOnlyList<RankEffort> Efforts);

/// <summary>What a learner can have all its ranks do. Each is one <see cref="RankTeam.Order"/>, and blocks.</summary>
internal static class TeamOrders
{
    /// <summary>Opens the exchange between the nodes, and tries it.</summary>
    public static void Connect(this RankTeam team, JoinTeam join)
    {
        var addresses = team.Order(new RankOrder { Join = join }).Addresses;
        team.Order(new RankOrder { Connect = new ConnectTeam { Addresses = { addresses } } });
    }

    /// <summary>Goes back to the initial model.</summary>
    public static void Reset(this RankTeam team)
    {
        team.Begun = null;
        team.Order(new RankOrder { Reset = true });
    }

    /// <summary>Only for a checkpoint that has been verified.</summary>
    public static void Restore(this RankTeam team, string checkpoint)
    {
        team.Begun = null;
        team.Order(new RankOrder { Restore = Path.GetFullPath(checkpoint) });
    }

    /// <summary>Gives an update a <see cref="HeadStart"/>. No weight changes.</summary>
    public static void Accumulate(
        this RankTeam team,
        UpdateWeights update,
        IReadOnlyList<Example> soFar,
        Pace pace,
        Func<bool> isInterrupted
    )
    {
        team.OrderWithRest(new RankOrder { Accumulate = update, Pace = pace }, update, [soFar], isInterrupted);
        team.Begun = (update, soFar);
    }

    /// <returns>Null if it was interrupted. The weights are then as they were.</returns>
    public static TeamUpdate? Update(
        this RankTeam team,
        UpdateWeights update,
        IReadOnlyList<IReadOnlyList<Example>> miniBatches,
        Func<bool> isInterrupted
    )
    {
        var report = team.OrderWithRest(new RankOrder { Update = update }, update, miniBatches, isInterrupted);
        return report.WasInterrupted ? null : new TeamUpdate(team.First.Updates, report.Efforts);
    }

    /// <summary>The cross-entropy of the examples' trained tokens, summed. No weight changes.</summary>
    public static double CrossEntropy(this RankTeam team, IReadOnlyList<Example> examples) =>
        -team.Order(
            new RankOrder { Score = team.NewUpdate(learningRate: 0, klCoefficient: 0) },
            [examples]
        ).LogProbability;

    public static string Hash(this RankTeam team, bool byBlocks)
    {
        var report = team.Order(new RankOrder { HashByBlocks = byBlocks });
        return byBlocks
            ? WeightHash.OfBlocks(report.BlockSha256.OrderBy(block => block.Key).Select(block => block.Value))
            : report.WeightsSha256;
    }

    /// <summary>Lets every rank's generator use its weights.</summary>
    public static void Publish(this RankTeam team, PolicyRef policy) => team.Order(new RankOrder { Publish = policy });

    public static void SaveCheckpoint(this RankTeam team, string folder) => WholeFolder.Write(folder, partial =>
        {
            var files = team.Order(new RankOrder { SaveCheckpoint = partial }).FileSha256;
            Checkpoint.Complete(team.Trainer, partial, files.Select(file => new WrittenFile(file.Key, file.Value)));
        });

    public static void SaveModel(this RankTeam team, string folder, Precision precision, bool mergeAdapters) =>
        WholeFolder.Write(folder, partial =>
        {
            var save = new SaveModel
            {
                Folder = partial,
                Precision = (int)precision,
                MergeAdapters = mergeAdapters,
            };
            team.Order(new RankOrder { SaveModel = save });
        });

    /// <summary>The order for a new update, with a partition for each rank.</summary>
    public static UpdateWeights NewUpdate(this RankTeam team, double learningRate, double klCoefficient) =>
        new()
        {
            Partitions = team.Size,
            LearningRate = learningRate,
            KlCoefficient = klCoefficient,
            MicroBatchTokens = team.Memory.MicroBatchTokens,
            RecomputeActivations = team.Memory.RecomputeActivations,
            FusedOperators = team.Memory.Operators == Operators.Fused,
            ShardByLayer = team.Memory.ShardsByLayer && team.Size > 1,
            Threads = team.First.Device.Threads,
        };

    /// <summary>Sends only the examples that the ranks lack, if what they have is the start of this very update.</summary>
    private static RankReport OrderWithRest(
        this RankTeam team,
        RankOrder order,
        UpdateWeights update,
        IReadOnlyList<IReadOnlyList<Example>> miniBatches,
        Func<bool> isInterrupted
    )
    {
        (var begun, team.Begun) = (team.Begun, null);
        if (
            begun is var (earlier, held)
            && earlier.Equals(update)
            && miniBatches is [var examples]
            && held.SequenceEqual(examples.Take(held.Count))
        )
            (order.ContinuesHeadStart, miniBatches) = (
                true,
                [
                    [.. examples.Skip(held.Count)],
                ]
            );
        return team.Order(order, miniBatches, isInterrupted);
    }
}
