using System.Runtime.ExceptionServices;
using Akka.Actor;
using Strata.Actors.Wire;
using Strata.Model.Collectives;
using Strata.Model.Learning;

namespace Strata.Actors.Ranks;

/// <summary>
/// A learner's ranks, as one of their processes sees them: what PyTorch calls a process group. The first process gives
/// the <see cref="TeamOrders"/>. If any rank fails, all give up, since their weights are no longer known to agree. A
/// team is never mended; another is formed.
/// </summary>
internal sealed class RankTeam : IDisposable
{
    private static readonly TimeSpan RepeatInterval = TimeSpan.FromSeconds(1);
    private readonly CancellationTokenSource abandoned = new();
    private readonly Lock gate = new();
    private readonly Rank[] ranks;
    private Exception? cause;
    private Task? freed;
    private long orders;

    /// <param name="ranksOf">Makes this process's ranks, whose exchanges must end their waits on the token.</param>
    public RankTeam(string id, IReadOnlyList<string> nodes, int size, Func<CancellationToken, Rank[]> ranksOf)
    {
        (Id, Nodes, Size) = (id, nodes, size);
        ranks = ranksOf(abandoned.Token);
        Memory = First.Setup.Trainer.Memory;
    }

    public string Id { get; }

    /// <summary>None if the team is all in this process.</summary>
    public IReadOnlyList<string> Nodes { get; }

    /// <summary>The ranks of all its nodes together: the world size.</summary>
    public int Size { get; }

    /// <summary>
    /// On the first node, the <see cref="LearnerNodeActor"/> of each other, in the order of their ranks.
    /// </summary>
    public IReadOnlyList<ICanTell> Followers { get; set; } = [];

    /// <summary>How new updates are cut into micro-batches. It must fit on every node.</summary>
    public MemorySettings Memory { get; set; }

    /// <summary>The update that the ranks have a <see cref="HeadStart"/> on, and the examples that they have of it.</summary>
    public (UpdateWeights Update, IReadOnlyList<Example> Examples)? Begun { get; set; }

    public Rank First => ranks[0];

    /// <summary>The first rank's.</summary>
    public Trainer Trainer => First.Trainer;

    /// <summary>Why the team was given up; null while it works.</summary>
    public Exception? Cause => Volatile.Read(ref cause);

    public bool IsWhole => Cause is null;

    /// <summary>Ends once the devices are free, after <see cref="Dispose"/>.</summary>
    public Task Freed => freed ?? Task.CompletedTask;

    /// <summary>
    /// Blocks until every rank on every node has carried the order out, and throws if any has not. Call it for one
    /// order at a time, on the first device's thread or on any that may block.
    /// </summary>
    public RankReport Order(
        RankOrder order,
        IReadOnlyList<IReadOnlyList<Example>>? miniBatches = null,
        Func<bool>? isInterrupted = null
    )
    {
        ThrowIfAbandoned();
        order.Team = Id;
        order.Number = ++orders;
        order.BroadcastsExamples = Followers.Count > 0;
        isInterrupted ??= () => false;
        var remote = Followers.Select(node => AskAsync(node, order, isInterrupted)).ToList();
        var all = MergeAsync([CarryOutHereAsync(order, miniBatches, isInterrupted), .. remote]);
        ((Task)all).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing).GetAwaiter().GetResult();
        if (!all.IsCompletedSuccessfully)
            ThrowIfAbandoned();
        return all.GetAwaiter().GetResult();
    }

    /// <summary>This process's part of an order.</summary>
    public Task<RankReport> CarryOutHereAsync(
        RankOrder order,
        IReadOnlyList<IReadOnlyList<Example>>? miniBatches,
        Func<bool> isInterrupted
    )
    {
        // The first rank is started last: if this is its device's thread, its part runs at once and waits for the rest.
        var parts = new Task<RankReport>[ranks.Length];
        for (var index = ranks.Length - 1; index >= 0; index--)
            parts[index] = CarryOutAsync(
                ranks[index],
                order,
                index == 0 || !order.BroadcastsExamples ? miniBatches : null,
                isInterrupted
            );
        return MergeAsync(parts);
    }

    /// <summary>The first cause is kept, since later failures only follow from it.</summary>
    public void Abandon(Exception failure)
    {
        Interlocked.CompareExchange(ref cause, failure, null);
        abandoned.Cancel();
    }

    public void ThrowIfAbandoned()
    {
        if (Cause is { } failure)
            ExceptionDispatchInfo.Throw(failure);
    }

    /// <summary>It does not wait: a rank may be in the middle of a micro-batch.</summary>
    public void Dispose()
    {
        Abandon(new RankLostException("The learner's ranks have been dismissed."));
        lock (gate)
            freed ??= Task.WhenAll(ranks.Select(rank => rank.Device.Run(rank.Dispose)));
    }

    private static async Task<RankReport> MergeAsync(Task<RankReport>[] parts)
    {
        var merged = new RankReport();
        Array.ForEach(await Task.WhenAll(parts).ConfigureAwait(false), merged.MergeFrom);
        return merged;
    }

    private async Task<RankReport> CarryOutAsync(
        Rank rank,
        RankOrder order,
        IReadOnlyList<IReadOnlyList<Example>>? miniBatches,
        Func<bool> isInterrupted
    )
    {
        bool MustStop() => abandoned.IsCancellationRequested || isInterrupted();
        try
        {
            var started = rank.Device.RunHere(() =>
            {
                ThrowIfAbandoned();
                return rank.StartAsync(order, miniBatches, MustStop);
            });
            return await started.Unwrap().ConfigureAwait(false);
        }
        catch (Exception failure) when (Size > 1)
        {
            Abandon(failure);
            throw;
        }
    }

    /// <summary>
    /// There is no time limit, since a slow node may only have a long micro-batch. The cluster notices a node that has
    /// died or frozen and removes it, which abandons the team.
    /// </summary>
    private async Task<RankReport> AskAsync(ICanTell node, RankOrder order, Func<bool> isInterrupted)
    {
        while (true)
        {
            ThrowIfAbandoned();
            try
            {
                var latest = new RankOrder(order) { Interrupt = isInterrupted() };
                return await node.Ask<RankReport>(latest, RepeatInterval, abandoned.Token).ConfigureAwait(false);
            }
            catch (AskTimeoutException)
            {
                // It is still at work, or a message was lost.
            }
        }
    }
}
