using System.Collections.Concurrent;

namespace Strata.Tests.Simulation;

/// <summary>
/// Which weights each turn really came from, as its generator saw them. A turn is known by its log-probabilities.
/// </summary>
internal sealed class TurnLedger
{
    /// <summary>In place of a hash, for weights that are none of this run's.</summary>
    public const string Foreign = "another run's weights";

    private readonly ConcurrentDictionary<string, ConcurrentBag<string>> authors = [];

    public void Add(IEnumerable<float> logProbabilities, string weightsSha256) =>
        authors.GetOrAdd(KeyOf(logProbabilities), _ => []).Add(weightsSha256);

    public IEnumerable<string> AuthorsOf(IEnumerable<float> logProbabilities) =>
        authors.GetValueOrDefault(KeyOf(logProbabilities), []);

    private static string KeyOf(IEnumerable<float> logProbabilities) => string.Join(' ', logProbabilities);
}
