using System.Diagnostics;
using Strata.Actors.Generation;
using Strata.Actors.Wire;
using Strata.Model.Generation;

namespace Strata.Tests.Simulation;

/// <summary>
/// Fetches weights as the real generator does, and writes turns without them. Its draws are not seeded, so a turn that
/// is sampled twice comes out differently, as it may on a GPU.
/// </summary>
internal sealed class ScriptedGenerator(IPolicySource source, Pace pace, Func<bool> isAlive) : IGenerator
{
    public const int MaxTurns = 24;
    private static readonly TimeSpan SlowTurn = TimeSpan.FromSeconds(0.7);
    private readonly HashSet<long> released = [];
    private volatile int version;

    public async Task<PolicyRef> LoadAsync(PolicyRef policy)
    {
        var (_, acquired) = await source.AcquireAsync(policy);
        version = acquired.Version;
        return acquired;
    }

    public Task<GeneratedTurn> GenerateAsync(GenerationRequest request) =>
        Task.Run(async () =>
        {
            var searches = TinyModels.StarterTokenizer.Decode(request.Context).Split("<information>").Length - 1;
            var clock = Stopwatch.StartNew();
            bool IsHeld() => version >= pace.OpenVersion;
            bool MaySearchAgain() => searches < MaxTurns - 1 && clock.Elapsed > SlowTurn;
            while (IsHeld() && !MaySearchAgain() && isAlive() && !IsReleased(request.Episode))
                await Task.Delay(50);

            var answer = Random.Shared.Next(2) == 0 ? "right" : "wrong";
            var text = IsHeld() || Random.Shared.Next(3) == 0 ? "<search>town</search>" : $"<answer>{answer}</answer>";
            int[] tokens = [.. TinyModels.StarterTokenizer.Encode(text).Take(request.MaxTokens)];
            return new GeneratedTurn(
                tokens,
                [.. tokens.Select(_ => -Random.Shared.NextSingle())],
                StopReason.StopString
            );
        });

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
}
