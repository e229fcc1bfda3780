using Strata.Search.Protocol;
using Strata.Search.Questions;
using Strata.Search.Retrieval;

namespace Strata.Search.Demo;

/// <summary>
/// Writes demonstrations for the starter. Each has a world of its own, so that no fact can be learnt by heart.
/// </summary>
public sealed class DemoTeacher(int seed)
{
    private readonly Random random = new(seed);
    private readonly IReadOnlyList<string> names = DemoLanguage.Names(NamePool.Training);

    internal bool UsesToolCalls { get; init; }

    /// <param name="stopEarly">
    /// After each search but the last, the chance of answering with the name just found.
    /// </param>
    /// <param name="skill">
    /// The chance that a follow-up query is about the name just found, not another in the same passages.
    /// </param>
    public Demonstration Next(double stopEarly, int maxHops = 3, double skill = 1)
    {
        var world = new DemoWorld(names, 24, random);
        var chain = world.Chain(1 + random.Next(maxHops));
        var parts = new List<DemonstrationPart>();
        var hop = chain[0];
        for (var next = 1; ; next++)
        {
            parts.AddRange(SearchFor(hop.Query, [.. world.About(hop.From).Select(passage => new Hit(passage, 0))]));
            if (next == chain.Count || random.NextDouble() < stopEarly)
                break;
            var wrong = world.Facts(hop.From).Where(fact => fact.To != hop.To).ToList();
            var subject =
                skill < 1 && random.NextDouble() >= skill && wrong.Count > 0
                    ? wrong[random.Next(wrong.Count)].To
                    : hop.To;
            // An entity of the wrong kind lacks the fact that is asked for, and its first stands in.
            var relation = chain[next].Relation;
            hop = new Hop(
                subject,
                relation,
                (world.Facts(subject).FirstOrDefault(fact => fact.Relation == relation) ?? world.Facts(subject)[0]).To
            );
        }
        parts.Add(new($"<answer> {hop.To} </answer>", Written: true));
        return new Demonstration(DemoWorld.Ask(chain, ""), parts);
    }

    /// <summary>A query begins with a space in either protocol, since the starter's words do.</summary>
    private DemonstrationPart[] SearchFor(string query, List<Hit> hits)
    {
        if (UsesToolCalls)
        {
            var call = $$$"""{"name": "search", "arguments": {"query_list": [" {{{query}}}"]}}""";
            return
            [
                new($"<tool_call>\n{call}\n</tool_call>", Written: true),
                new(ToolCalls.Format(hits), Written: false),
            ];
        }
        var information = TagProtocol.InformationOpening + TagProtocol.Format(hits) + TagProtocol.InformationClosing;
        return [new($"<search> {query} </search>", Written: true), new(information, Written: false)];
    }
}
