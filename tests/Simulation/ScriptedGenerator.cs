using Strata.Actors.Generation;
using Strata.Actors.Wire;
using Strata.Model.Generation;

namespace Strata.Tests.Simulation;

/// <summary>Fetches weights as the real generator does, notes their hash, and writes turns without them.</summary>
internal sealed class ScriptedGenerator(IPolicySource source, Pace pace, TurnLedger ledger, Func<bool> isAlive)
    : IGenerator
{
    private readonly HashSet<long> released = [];
    private volatile Loaded? loaded;

    public async Task<PolicyRef> LoadAsync(PolicyRef policy)
    {
        var (weights, acquired) = await source.AcquireAsync(policy);
        loaded = new Loaded(acquired.Version, await weights.Device.Run(weights.Hash));
        return acquired;
    }

    public Task<GeneratedTurn> GenerateAsync(GenerationRequest request)
    {
        var author = loaded!;
        return Task.Run(async () =>
        {
            var tokens = await ScriptedTurns.WriteAsync(
                request.Context,
                request.MaxTokens,
                isHeld: () => loaded!.Version >= pace.OpenVersion,
                isWanted: () => isAlive() && !IsReleased(request.Episode)
            );
            float[] logProbabilities = [.. tokens.Select(_ => -Random.Shared.NextSingle())];
            ledger.Add(logProbabilities, author.Sha256);
            return new GeneratedTurn(tokens, logProbabilities, StopReason.StopString);
        });
    }

    public void Release(long episode)
    {
        lock (released)
            released.Add(episode);
    }

    private bool IsReleased(long episode)
    {
        lock (released)
            return released.Contains(episode);
    }

    private sealed record Loaded(int Version, string Sha256);
}
