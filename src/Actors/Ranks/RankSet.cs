using System.Runtime.ExceptionServices;
using Strata.Actors.Wire;
using Strata.Model.Collectives;

namespace Strata.Actors.Ranks;

/// <summary>
/// This process's ranks in one team. If any rank of the team fails, all give up: their weights are no longer known to
/// agree. A team is never mended; another is formed.
/// </summary>
internal sealed class RankSet : IDisposable
{
    private readonly CancellationTokenSource abandoned = new();
    private readonly Lock gate = new();
    private readonly Rank[] ranks;
    private Exception? cause;
    private Task? freed;

    /// <param name="nodes">Those of the team; none if it is all in this process.</param>
    /// <param name="ranksOf">Makes the ranks, whose exchanges must end their waits on the token.</param>
    public RankSet(string team, IReadOnlyList<string> nodes, int teamSize, Func<CancellationToken, Rank[]> ranksOf)
    {
        Team = team;
        Nodes = nodes;
        TeamSize = teamSize;
        ranks = ranksOf(abandoned.Token);
    }

    public string Team { get; }

    public IReadOnlyList<string> Nodes { get; }

    /// <summary>The ranks of all its nodes together.</summary>
    public int TeamSize { get; }

    public Rank First => ranks[0];

    public CancellationToken Abandoned => abandoned.Token;

    /// <summary>Why the team was given up; null while it works.</summary>
    public Exception? Cause => Volatile.Read(ref cause);

    /// <summary>Ends once the devices are free, after <see cref="Dispose"/>.</summary>
    public Task Freed => freed ?? Task.CompletedTask;

    /// <summary>If this is called on the first rank's thread, that rank's part is done before it returns.</summary>
    public async Task<RankReport> CarryOutAsync(RankOrder order, UpdateInput? input, Func<bool> isInterrupted)
    {
        var parts = new Task<RankReport>[ranks.Length];
        for (var index = ranks.Length - 1; index >= 0; index--)
            parts[index] = CarryOutAsync(ranks[index], order, index == 0 ? input : null, isInterrupted);
        var merged = new RankReport();
        foreach (var report in await Task.WhenAll(parts).ConfigureAwait(false))
            merged.MergeFrom(report);
        return merged;
    }

    /// <summary>The first cause stays, since the others follow from it.</summary>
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

    private async Task<RankReport> CarryOutAsync(
        Rank rank,
        RankOrder order,
        UpdateInput? input,
        Func<bool> isInterrupted
    )
    {
        bool MustStop() => abandoned.IsCancellationRequested || isInterrupted();
        try
        {
            var started = rank.Device.RunHere(() =>
            {
                ThrowIfAbandoned();
                return rank.StartAsync(order, input, MustStop);
            });
            return await started.Unwrap().ConfigureAwait(false);
        }
        catch (Exception failure) when (TeamSize > 1)
        {
            Abandon(failure);
            throw;
        }
    }
}
