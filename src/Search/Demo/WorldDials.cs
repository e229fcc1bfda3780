namespace Strata.Search.Demo;

/// <summary>What can be varied in the synthetic world and its starter. The defaults are the demo's.</summary>
public sealed record WorldDials
{
    /// <summary>
    /// The share of multi-hop questions that also accept the name found by the first search. Nothing tells them from
    /// the rest.
    /// </summary>
    public double Shortcut { get; init; }

    /// <summary>
    /// The chance that the starter's follow-up query asks about the right entity, not another in the same passages.
    /// </summary>
    public double Skill { get; init; } = 1;

    /// <summary>The chance that the starter answers after a search, when the chain goes on.</summary>
    public double StopEarly { get; init; } = 0.7;

    /// <summary>The share of passages that name the wrong entity.</summary>
    public double Noise { get; init; }

    /// <summary>Questions have these numbers of hops, in turn. Repeat one to give it more weight.</summary>
    public IReadOnlyList<int> Hops { get; init; } = [1, 2, 3];

    /// <summary>Each number has its own facts and questions. 0 has the demo's.</summary>
    internal int Number { get; init; }
}
