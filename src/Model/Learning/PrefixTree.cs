namespace Strata.Model.Learning;

/// <summary>A trained token: the output of <paramref name="Node"/> should predict it.</summary>
/// <param name="Ordinal">Its place among the example's trained tokens.</param>
internal readonly record struct Target(int Node, int Token, int Example, int Ordinal);

/// <summary>A path from a root. It is the first to reach the nodes from <paramref name="FirstOwn"/> on.</summary>
internal sealed record Branch(int[] Nodes, int FirstOwn);

/// <summary>A micro-batch in which a prefix that examples share, such as their prompt, is present once.</summary>
internal sealed class PrefixTree
{
    private const int Root = -1;
    private readonly Dictionary<(int Parent, int Token), int> children = [];

    public List<long> Tokens { get; } = [];

    public List<long> Positions { get; } = [];

    public List<Branch> Branches { get; } = [];

    public List<Target> Targets { get; } = [];

    /// <summary>Cuts examples, in order, into trees of at most <paramref name="budget"/> tokens. A longer example gets its own.</summary>
    public static IEnumerable<PrefixTree> Cut(IReadOnlyList<Example> examples, int budget)
    {
        var tree = new PrefixTree();
        foreach (var (index, example) in examples.Index())
        {
            // Nothing from the last trained token on is an input.
            var inputs = example.Tokens[..Math.Max(0, Array.LastIndexOf(example.Trained, true))];
            if (inputs.Length == 0)
                continue;
            if (tree.Tokens.Count > 0 && tree.Tokens.Count + inputs.Length - tree.Walk(inputs).Count > budget)
            {
                yield return tree;
                tree = new PrefixTree();
            }
            tree.Add(index, example, inputs);
        }
        if (tree.Tokens.Count > 0)
            yield return tree;
    }

    private List<int> Walk(int[] inputs)
    {
        var path = new List<int>(inputs.Length);
        for (var node = Root; path.Count < inputs.Length && children.TryGetValue((node, inputs[path.Count]), out node);)
            path.Add(node);
        return path;
    }

    private void Add(int index, Example example, int[] inputs)
    {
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
            Branches.Add(new Branch([.. path], shared));

        for (int position = 1, ordinal = 0; position <= inputs.Length; position++)
        {
            if (example.Trained[position])
                Targets.Add(new Target(path[position - 1], example.Tokens[position], index, ordinal++));
        }
    }
}
