using System.Collections.Concurrent;
using Strata.Model.Generation;
using Strata.Search.Remote;

namespace Strata.Actors.Generation.Servers;

/// <summary>
/// Chooses each turn's server. One that has an outage loses its episodes to the others, and gets new ones once it has
/// answered its probe. While all of them have an outage, turns wait.
/// </summary>
internal sealed class ServerPool(IReadOnlyList<GenerationServer> servers) : IDisposable
{
    private readonly Placement placement = new(servers.Count);
    private readonly ConcurrentDictionary<long, CancellationTokenSource> asking = [];
    private readonly ConcurrentDictionary<GenerationServer, bool> leftOut = [];
    private readonly CancellationTokenSource disposed = new();

    public IReadOnlyList<GenerationServer> Servers => servers;

    /// <summary>Whether the episode has asked for a turn, and has not been released.</summary>
    public bool Has(long episode) => placement.Has(episode);

    public async Task<T> AskAsync<T>(
        GenerationRequest request,
        Func<GenerationServer, CancellationToken, Task<T>> ask,
        CancellationToken cancellation
    )
    {
        placement.EngineOf(request);
        var wanted = asking[request.Episode] = CancellationTokenSource.CreateLinkedTokenSource(
            cancellation,
            disposed.Token
        );
        try
        {
            while (placement.UsableEngineOf(request.Episode, index => IsUsable(servers[index])) is { } chosen)
            {
                var server = servers[chosen];
                bool HasAlternative() => servers.Any(other => other != server && IsUsable(other));
                try
                {
                    return await server.Service.CallAsync(token => ask(server, token), wanted.Token, HasAlternative);
                }
                catch (CallFailedException outage) when (outage.Blame != Blame.Call)
                {
                    if (leftOut.TryAdd(server, true))
                        _ = AwaitReturnAsync(server);
                }
            }
            throw new OperationCanceledException("The episode has ended.");
        }
        finally
        {
            lock (wanted)
            {
                asking.TryRemove(new(request.Episode, wanted));
                wanted.Dispose();
            }
        }
    }

    /// <summary>A turn that the episode is still waiting for is broken off.</summary>
    public void Release(long episode)
    {
        placement.Release(episode);
        if (!asking.TryGetValue(episode, out var wanted))
            return;
        lock (wanted)
        {
            if (asking.GetValueOrDefault(episode) == wanted)
                _ = wanted.CancelAsync();
        }
    }

    public void Dispose()
    {
        disposed.Cancel();
        foreach (var server in servers)
            server.Dispose();
    }

    private bool IsUsable(GenerationServer server) => !leftOut.ContainsKey(server);

    /// <summary>
    /// However this ends, the server gets turns again. If it is broken, they stop the run with the cause.
    /// </summary>
    private async Task AwaitReturnAsync(GenerationServer server)
    {
        await server.Service.UntilWorkingAsync(disposed.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        leftOut.TryRemove(server, out _);
    }
}
