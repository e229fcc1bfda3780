using Strata.Actors.Rollouts;
using Strata.Actors.Stratifying;
using Strata.Model.Advantages;
using Strata.Search.Retrieval;
using Strata.Search.Rewards;

namespace Strata.Host.Settings.Components;

/// <summary>
/// What a program has added to Strata's own choices. Its names come first, so a later Strata that has one of them
/// too does not change what the program does.
/// </summary>
internal sealed class Extensions
{
    public Registry<IReward> Rewards { get; } = new();

    public Registry<IStratumKey> Strata { get; } = new();

    public Registry<Func<double, IAdvantageEstimator>> Estimators { get; } = new();

    public Registry<Func<EpisodeText, EpisodeSettings, IAgent>> Agents { get; } = new();

    public Registry<Func<IRetriever>> Retrievers { get; } = new();
}

/// <summary>Parts of one kind, by name. As in any setting, case does not matter.</summary>
internal sealed class Registry<T>
    where T : class
{
    private readonly OrderedDictionary<string, T> parts = new(StringComparer.OrdinalIgnoreCase);

    public IEnumerable<(string Name, T Value)> All => parts.Select(part => (part.Key, part.Value));

    public T? Find(string name) => parts.GetValueOrDefault(name);

    public void Add(string name, T part)
    {
        ArgumentException.ThrowIfNullOrEmpty(name);
        ArgumentNullException.ThrowIfNull(part);
        if (
            !char.IsAsciiLetter(name[0])
            || !name.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '-' or '_')
        )
            throw new ArgumentException(
                $"\"{name}\" is no name. Use a letter, then letters, digits, - and _.",
                nameof(name)
            );
        if (!parts.TryAdd(name, part))
            throw new ArgumentException($"\"{name}\" is registered twice. Give each its own name.", nameof(name));
    }
}
