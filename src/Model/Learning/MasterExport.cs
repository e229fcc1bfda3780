using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Model.Learning;

/// <summary>
/// Hashes or saves a trainer's master weights, whichever ranks own them. Every rank makes the same call on its device's
/// thread, which is free again once the call returns.
/// </summary>
internal static class MasterExport
{
    /// <returns>The hash on the first rank; empty on the others.</returns>
    public static async Task<string> StartHashingAsync(Trainer trainer)
    {
        var master = trainer.Master;
        var blocks = trainer.Trained.Sharding.ToFirstRank(master);
        var sha256 = await WeightHash.StartAsync(blocks, master.Device, master.Precision).ConfigureAwait(false);
        return trainer.Exchange.Rank == 0 ? sha256 : "";
    }

    /// <returns>The hash of each block that this rank owns, by its index.</returns>
    public static async Task<Dictionary<int, string>> StartHashingBlocksAsync(Trainer trainer)
    {
        var master = trainer.Master;
        var owned = Enumerable.Range(0, master.Blocks.Count).Where(master.Holds).ToList();
        var hashing = owned.ConvertAll(block =>
            WeightHash.StartAsync([master.Blocks[block]], master.Device, master.Precision)
        );
        return owned.Zip(await Task.WhenAll(hashing).ConfigureAwait(false)).ToDictionary();
    }

    /// <summary>The first rank writes it all, so that the files are the same for any number of ranks.</summary>
    public static Task StartSavingAsync(Trainer trainer, string folder, Precision precision, bool mergeAdapters)
    {
        var blocks = trainer.Trained.Sharding.ToFirstRank(trainer.Master);
        if (trainer.Exchange.Rank == 0)
            return trainer.Model.StartSavingAsync(folder, trainer.Master, blocks, precision, mergeAdapters);
        // Going through the blocks is what sends them.
        _ = blocks.Count();
        return Task.CompletedTask;
    }
}
