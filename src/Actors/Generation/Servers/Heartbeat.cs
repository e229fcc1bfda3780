using Strata.Search.Remote;

namespace Strata.Actors.Generation.Servers;

/// <summary>
/// Tells a frozen server from a slow turn, which may take half an hour. While a call is unanswered, the server is asked
/// a trivial question now and then. If that gets no answer either, its calls are given up.
/// </summary>
/// <param name="ping">Any answer will do, even a refusal.</param>
internal sealed class Heartbeat(string server, Func<CancellationToken, Task> ping, TimeSpan silence, TimeProvider clock)
{
    private readonly Lock gate = new();
    private (Task<bool> IsAlive, long AskedAt)? latest;

    public async Task<T> WatchAsync<T>(Func<CancellationToken, Task<T>> call, CancellationToken cancellation)
    {
        using var givenUp = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        var answer = call(givenUp.Token);
        while (!await EndsWithinAsync(answer, silence / 2))
        {
            var isAlive = IsAliveAsync();
            if (await Task.WhenAny(answer, isAlive) == answer || await isAlive)
                continue;
            await givenUp.CancelAsync();
            await ((Task)answer).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            throw new CallFailedException(Blame.Away, $"{server} has answered nothing for {silence.TotalSeconds} s.")
            {
                IsSilence = true,
            };
        }
        return await answer;
    }

    private async Task<bool> EndsWithinAsync(Task task, TimeSpan time)
    {
        await task.WaitAsync(time, clock).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return task.IsCompleted;
    }

    /// <summary>Thousands of waiting turns share one question.</summary>
    private Task<bool> IsAliveAsync()
    {
        lock (gate)
        {
            if (latest is not var (last, askedAt) || (last.IsCompleted && clock.GetElapsedTime(askedAt) > silence / 2))
                latest = (PingAsync(), clock.GetTimestamp());
            return latest.Value.IsAlive;
        }
    }

    private async Task<bool> PingAsync()
    {
        using var limit = new CancellationTokenSource(silence, clock);
        await ping(limit.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return !limit.IsCancellationRequested;
    }
}
