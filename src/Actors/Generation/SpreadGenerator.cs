using Strata.Actors.Wire;
using Strata.Model.Generation;

namespace Strata.Actors.Generation;

/// <summary>Data-parallel generation on a node's devices.</summary>
internal sealed class SpreadGenerator(IReadOnlyList<IGenerator> generators) : IGenerator
{
    private readonly Placement placement = new(generators.Count);

    public static IGenerator Over(IReadOnlyList<IGenerator> generators) =>
        generators is [var only] ? only : new SpreadGenerator(generators);

    /// <summary>The first device loads first, since the others may copy from it.</summary>
    public async Task<PolicyRef> LoadAsync(PolicyRef policy)
    {
        while (true)
        {
            var first = await generators[0].LoadAsync(policy);
            var rest = await Task.WhenAll(generators.Skip(1).Select(generator => generator.LoadAsync(first)));
            // If newer weights came meanwhile, every device must have those.
            policy = rest.MaxBy(loaded => loaded.Serial)!;
            if (policy.Serial == first.Serial)
                return first;
        }
    }

    public Task<GeneratedTurn> GenerateAsync(GenerationRequest request) =>
        generators[placement.EngineOf(request)].GenerateAsync(request);

    public void Release(long episode)
    {
        if (placement.Release(episode) is { } device)
            generators[device].Release(episode);
    }
}
