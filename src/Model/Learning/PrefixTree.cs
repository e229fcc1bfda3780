namespace Strata.Model.Learning;

/// <summary>A trained token: the output of <paramref name="Node"/> should predict it.</summary>
/// <param name="Ordinal">Its place among the example's trained tokens.</param>
internal readonly record struct Target(int Node, int Token, Example Example, int Ordinal);

/// <summary>A path from a root. It is the first to reach the nodes from <paramref name="FirstOwn"/> on.</summary>
internal sealed record Branch(int[] Nodes, int FirstOwn);

/// <summary>A micro-batch in which a prefix that examples share, such as their prompt, is present once.</summary>
internal sealed class PrefixTree
{
    private const int Root = -1;
    private readonly Dictionary<(int Parent, int Token), int> children = [];
    private int branchTokens;

    public List<long> Tokens { get; } = [];

    public List<long> Positions { get; } = [];

    public List<Branch> Branches { get; } = [];

    /// <summary>In the order of their examples, and of their places in them.</summary>
    public List<Target> Targets { get; } = [];

    /// <summary>Whether the tree would stay within the budget. An empty one takes any example.</summary>
    /// <param name="copiesBranches">
    /// Whether attention copies each branch whole, so that what they share counts for each.
    /// </param>
    public bool Fits(Example example, int budget, bool copiesBranches = false)
    {
        var inputs = InputsOf(example);
        if (Tokens.Count == 0 || (copiesBranches ? branchTokens : Tokens.Count) + inputs.Length <= budget)
            return true;
        return !copiesBranches && Tokens.Count + inputs.Length - Walk(inputs).Count <= budget;
    }

    public void Add(Example example)
    {
        var inputs = InputsOf(example);
        var path = Walk(inputs);
        var shared = path.Count;
        for (var position = shared; position < inputs.Length; position++)
        {
            children[(position == 0 ? Root : path[^1], inputs[position])] = Tokens.Count;
            path.Add(Tokens.Count);
            Tokens.Add(inputs[position]);
            Positions.Add(position);
        }
        if (shared < inputs.Length)
        {
            Branches.Add(new Branch([.. path], shared));
            branchTokens += path.Count;
        }

        for (int position = 1, ordinal = 0; position <= inputs.Length; position++)
        {
            if (example.Trained[position])
                Targets.Add(new Target(path[position - 1], example.Tokens[position], example, ordinal++));
        }
    }

    /// <summary>Nothing from the last trained token on is an input.</summary>
    private static ReadOnlySpan<int> InputsOf(Example example) =>
        example.Tokens.AsSpan(0, Math.Max(0, Array.LastIndexOf(example.Trained, true)));

    private List<int> Walk(ReadOnlySpan<int> inputs)
    {
        var path = new List<int>(inputs.Length);
        for (
            var node = Root;
            path.Count < inputs.Length && children.TryGetValue((node, inputs[path.Count]), out node);

        )
            path.Add(node);
        return path;
    }
}
