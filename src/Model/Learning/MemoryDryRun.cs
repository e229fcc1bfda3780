using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>
/// One micro-batch of the largest size, with every token trained. A GPU that cannot hold it then fails in the first
/// minute, and not when the first long trajectory comes.
/// </summary>
/// <param name="SequenceTokens">The longest example.</param>
/// <param name="CacheBytes">What generation will hold on the device during an update.</param>
internal sealed record MemoryDryRun(int SequenceTokens, long CacheBytes)
{
    /// <summary>It involves no other rank, and changes no weight.</summary>
    public void Run(Trainer trainer, Objective objective)
    {
        using var cache = empty(CacheBytes, ScalarType.Byte, trainer.Policy.Device.Torch);
        var vocabulary = trainer.Policy.Config.Vocabulary;
        // Each starts with another token, so that they share no prefix.
        Example Longest(int first) =>
            new(
                [.. Enumerable.Range(first, SequenceTokens).Select(token => token % vocabulary)],
                [false, .. Enumerable.Repeat(true, SequenceTokens - 1)]
            )
            {
                Partition = trainer.Exchange.Rank,
            };

        var count = Math.Max(1, trainer.Memory.MicroBatchTokens / SequenceTokens);
        trainer.Exchange.IsMuted = true;
        try
        {
            trainer.Differentiate([.. Enumerable.Range(0, count).Select(Longest)], objective);
        }
        finally
        {
            trainer.Exchange.IsMuted = false;
        }
        trainer.Trained.EndUpdate();
    }
}
