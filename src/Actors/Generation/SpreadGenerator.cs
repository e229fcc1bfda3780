using System.Runtime.InteropServices;
using Strata.Actors.Wire;
using Strata.Model.Generation;

namespace Strata.Actors.Generation;

/// <summary>
/// Data-parallel generation on a node's devices. An episode stays on the one that has its KV cache. It starts where
/// others with the same prompt are, for prefix caching, and otherwise on the device with the fewest episodes.
/// </summary>
internal sealed class SpreadGenerator(IReadOnlyList<IGenerator> generators) : IGenerator
{
    private readonly Lock gate = new();
    private readonly Dictionary<long, (int Device, int Prompt)> episodes = [];
    private readonly Dictionary<int, (int Device, int Episodes)> prompts = [];
    private readonly int[] loads = new int[generators.Count];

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
        generators[DeviceOf(request)].GenerateAsync(request);

    public void Release(long episode)
    {
        lock (gate)
        {
            if (!episodes.Remove(episode, out var place))
                return;
            loads[place.Device]--;
            if (--CollectionsMarshal.GetValueRefOrNullRef(prompts, place.Prompt).Episodes == 0)
                prompts.Remove(place.Prompt);
            generators[place.Device].Release(episode);
        }
    }

    private int DeviceOf(GenerationRequest request)
    {
        lock (gate)
        {
            if (episodes.TryGetValue(request.Episode, out var place))
                return place.Device;
            var hash = new HashCode();
            hash.AddBytes(MemoryMarshal.AsBytes(request.Context.AsSpan()));
            var prompt = hash.ToHashCode();
            var (device, others) = prompts.GetValueOrDefault(prompt, (Array.IndexOf(loads, loads.Min()), 0));
            prompts[prompt] = (device, others + 1);
            episodes[request.Episode] = (device, prompt);
            loads[device]++;
            return device;
        }
    }
}
