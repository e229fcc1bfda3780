using System.Collections.Concurrent;
using System.Runtime.InteropServices;
using Strata.Model.Generation;

namespace Strata.Actors.Generation.Servers;

/// <summary>
/// Chooses each turn's server. An episode stays on one, with the others of its prompt, for as long as that answers.
/// While none does, its turn waits.
/// </summary>
internal sealed class ServerPool(IReadOnlyList<GenerationServer> servers) : IDisposable
{
    private static readonly TimeSpan WarningInterval = TimeSpan.FromSeconds(30);
    private readonly ConcurrentDictionary<long, int> homes = [];
    private long nextWarning;

    public event Action<string>? Warned;

    public static TimeSpan RetryDelay { get; } = TimeSpan.FromSeconds(0.5);

    public async Task<T> AskAsync<T>(
        GenerationRequest request,
        Func<GenerationServer, Task<T>> ask,
        CancellationToken cancellation
    )
    {
        homes.TryAdd(request.Episode, HomeOf(request.Context));
        while (homes.TryGetValue(request.Episode, out var home))
        {
            var fromHome = Enumerable.Range(home, servers.Count).Select(index => index % servers.Count);
            var chosen = fromHome.FirstOrDefault(index => !servers[index].IsAway, home);
            homes.TryUpdate(request.Episode, chosen, home);
            try
            {
                return await ask(servers[chosen]);
            }
            catch (ServerAwayException away)
            {
                Warn(away.Message);
                await Task.Delay(RetryDelay, cancellation);
            }
        }
        throw new OperationCanceledException("The episode has ended.");
    }

    /// <summary>Whether the episode has asked for a turn, and has not been released.</summary>
    public bool Has(long episode) => homes.ContainsKey(episode);

    public void Release(long episode) => homes.TryRemove(episode, out _);

    public void Dispose()
    {
        homes.Clear();
        foreach (var server in servers)
            server.Dispose();
    }

    private int HomeOf(int[] prompt)
    {
        var hash = new HashCode();
        hash.AddBytes(MemoryMarshal.AsBytes(prompt.AsSpan()));
        return (int)((uint)hash.ToHashCode() % servers.Count);
    }

    /// <summary>An outage fails hundreds of turns at once; a warning now and then is enough.</summary>
    private void Warn(string cause)
    {
        var due = Interlocked.Read(ref nextWarning);
        var now = Environment.TickCount64;
        var next = now + (long)WarningInterval.TotalMilliseconds;
        if (now >= due && Interlocked.CompareExchange(ref nextWarning, next, due) == due)
            Warned?.Invoke($"Waiting for a generation server: {cause}");
    }
}
