using System.Collections.Concurrent;

namespace Strata.Search.Rewards.Outside;

/// <summary>
/// A process's one way to its outside reward. It limits the calls under way, and waits out an outage for as long as it
/// takes, since an outage must never become a reward of 0. A failure of unknown cause is the episode's only if it comes
/// between two calls that work.
/// </summary>
/// <param name="reward">Becomes this one's.</param>
/// <param name="warn">Told of outages, and of each new traceback.</param>
internal sealed class Rewarder(IOutsideReward reward, int concurrency, Action<string> warn) : IDisposable
{
    private const int FailuresBeforeSuspicion = 2;
    private const int TracebacksShown = 20;
    private static readonly TimeSpan BetweenWarnings = TimeSpan.FromSeconds(30);
    private readonly SemaphoreSlim calls = new(concurrency);
    private readonly ConcurrentDictionary<string, bool> placesShown = [];
    private long nextWarningAt;
    private RewardRequest? lastScored;

    public string Description => reward.Description;

    /// <summary>
    /// Whether the solution is to begin with the prompt and keep its control tokens, as Search-R1's does.
    /// </summary>
    public bool ReadsPrompt { get; init; }

    /// <summary>Passes the warnings on to the run, which may be on another node.</summary>
    public Action<string>? Notify { get; set; }

    /// <summary>Asks once, and waits for nothing.</summary>
    public async Task<RewardReply> TryOnceAsync(RewardRequest request, CancellationToken cancellation)
    {
        var reply = await reward.ScoreAsync(request, cancellation).ConfigureAwait(false);
        // A reward may pass over an episode with no answer, which then shows little of its health.
        if (lastScored is null || !string.IsNullOrWhiteSpace(request.Attempt.Answer))
            lastScored = request;
        return reply;
    }

    /// <exception cref="RewardException">The reward works, and cannot score this episode.</exception>
    public async Task<RewardReply> ScoreAsync(RewardRequest request, CancellationToken cancellation)
    {
        for (var failures = 0; ; failures++)
        {
            var isSuspect = failures >= FailuresBeforeSuspicion && await WorksAsync(cancellation).ConfigureAwait(false);
            try
            {
                return await ThroughOutagesAsync(request, cancellation).ConfigureAwait(false);
            }
            catch (RewardException failure)
            {
                if (
                    failure.Blame == Blame.Episode
                    || (isSuspect && await WorksAsync(cancellation).ConfigureAwait(false))
                )
                {
                    ShowTraceback(failure);
                    throw;
                }
                await WaitAsync(failure, failures, cancellation).ConfigureAwait(false);
            }
        }
    }

    public void Dispose() => reward.Dispose();

    /// <summary>A call keeps its place while it waits, so that a server that is coming back is not flooded.</summary>
    private async Task<RewardReply> ThroughOutagesAsync(RewardRequest request, CancellationToken cancellation)
    {
        await calls.WaitAsync(cancellation).ConfigureAwait(false);
        try
        {
            for (var failures = 0; ; failures++)
            {
                try
                {
                    return await TryOnceAsync(request, cancellation).ConfigureAwait(false);
                }
                catch (RewardException outage) when (outage.Blame == Blame.Outage)
                {
                    await WaitAsync(outage, failures, cancellation).ConfigureAwait(false);
                }
            }
        }
        finally
        {
            calls.Release();
        }
    }

    private async Task<bool> WorksAsync(CancellationToken cancellation)
    {
        if (lastScored is not { } known)
            return false;
        await calls.WaitAsync(cancellation).ConfigureAwait(false);
        try
        {
            await reward.ScoreAsync(known, cancellation).ConfigureAwait(false);
            return true;
        }
        catch (RewardException)
        {
            return false;
        }
        finally
        {
            calls.Release();
        }
    }

    private Task WaitAsync(RewardException failure, int failures, CancellationToken cancellation)
    {
        var now = Environment.TickCount64;
        var due = Interlocked.Read(ref nextWarningAt);
        var next = now + (long)BetweenWarnings.TotalMilliseconds;
        if (now >= due && Interlocked.CompareExchange(ref nextWarningAt, next, due) == due)
            Warn($"Waiting for the reward: {failure.WithTraceback}");
        return Task.Delay(TimeSpan.FromSeconds(Math.Min(5, 0.1 * Math.Pow(2, failures))), cancellation);
    }

    private void Warn(string text)
    {
        warn(text);
        Notify?.Invoke(text);
    }

    /// <summary>Once for each place in the code, since thousands of episodes may fail alike.</summary>
    private void ShowTraceback(RewardException failure)
    {
        var frames = failure.Traceback.Split('\n').Where(line => line.StartsWith("  File ", StringComparison.Ordinal));
        var place = string.Concat(frames);
        if (place.Length > 0 && placesShown.Count < TracebacksShown && placesShown.TryAdd(place, true))
            Warn(failure.WithTraceback);
    }
}
