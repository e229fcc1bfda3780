using System.Runtime.InteropServices;
using Strata.Model.Generation;

namespace Strata.Actors.Generation;

/// <summary>
/// Routes episodes to engines: a node's devices, or generation servers. An episode stays on the engine that has its KV
/// cache. It starts where others with the same prompt are, for prefix caching, and otherwise on the engine with the
/// fewest episodes.
/// </summary>
internal sealed class Placement(int engines)
{
    private readonly Lock gate = new();
    private readonly Dictionary<long, (int Engine, int Prompt)> episodes = [];
    private readonly Dictionary<int, (int Engine, int Episodes)> prompts = [];
    private readonly int[] loads = new int[engines];

    public bool Has(long episode)
    {
        lock (gate)
            return episodes.ContainsKey(episode);
    }

    public int EngineOf(GenerationRequest request)
    {
        lock (gate)
        {
            if (episodes.TryGetValue(request.Episode, out var place))
                return place.Engine;
            var hash = new HashCode();
            hash.AddBytes(MemoryMarshal.AsBytes(request.Context.AsSpan()));
            var prompt = hash.ToHashCode();
            var (engine, others) = prompts.GetValueOrDefault(prompt, (Array.IndexOf(loads, loads.Min()), 0));
            prompts[prompt] = (engine, others + 1);
            episodes[request.Episode] = (engine, prompt);
            loads[engine]++;
            return engine;
        }
    }

    /// <summary>
    /// Moves an episode off an engine that cannot be used, if another can. Its prompt's others follow it.
    /// </summary>
    /// <returns>Its engine from now on; null if it has been released.</returns>
    public int? UsableEngineOf(long episode, Func<int, bool> isUsable)
    {
        lock (gate)
        {
            if (!episodes.TryGetValue(episode, out var place))
                return null;
            if (isUsable(place.Engine) || Enumerable.Range(0, engines).Where(isUsable).ToList() is not [_, ..] usable)
                return place.Engine;
            ref var group = ref CollectionsMarshal.GetValueRefOrNullRef(prompts, place.Prompt);
            if (!usable.Contains(group.Engine))
                group.Engine = usable.MinBy(engine => loads[engine]);
            loads[place.Engine]--;
            loads[group.Engine]++;
            episodes[episode] = (group.Engine, place.Prompt);
            return group.Engine;
        }
    }

    /// <returns>The engine that it was on; null if it was on none.</returns>
    public int? Release(long episode)
    {
        lock (gate)
        {
            if (!episodes.Remove(episode, out var place))
                return null;
            loads[place.Engine]--;
            if (--CollectionsMarshal.GetValueRefOrNullRef(prompts, place.Prompt).Episodes == 0)
                prompts.Remove(place.Prompt);
            return place.Engine;
        }
    }
}
