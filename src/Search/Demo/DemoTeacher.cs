using Strata.Search.Protocol;
using Strata.Search.Questions;
using Strata.Search.Retrieval;

namespace Strata.Search.Demo;

/// <summary>Writes demonstrations for the starter. Each has a world of its own, so that no fact can be learnt by heart.</summary>
public sealed class DemoTeacher(int seed)
{
    private readonly Random random = new(seed);
    private readonly IReadOnlyList<string> names = DemoLanguage.Names(NamePool.Training);

    /// <param name="stopEarly">After each search but the last, the chance of answering with the name just found.</param>
    public Demonstration Next(double stopEarly, int maxHops = 3)
    {
        var world = new DemoWorld(names, 24, random);
        var chain = world.Chain(1 + random.Next(maxHops));
        var parts = new List<DemonstrationPart>();
        foreach (var hop in chain)
        {
            var hits = TagProtocol.Format(world.About(hop.From).Select(passage => new Hit(passage, 0)));
            parts.Add(new($"<search> {hop.Query} </search>", Written: true));
            parts.Add(new(TagProtocol.InformationOpening + hits + TagProtocol.InformationClosing, Written: false));
            if (hop != chain[^1] && random.NextDouble() >= stopEarly)
                continue;
            parts.Add(new($"<answer> {hop.To} </answer>", Written: true));
            break;
        }
        return new Demonstration(DemoWorld.Ask(chain, ""), parts);
    }
}
