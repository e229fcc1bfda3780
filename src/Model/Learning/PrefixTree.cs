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

    /// <summary>
    /// Attention gathers the keys of each branch whole. A long episode with a managed context has a hundred branches
    /// that each add little, so together they may have only this many times the budget.
    /// </summary>
    private const int MostGatheredBudgets = 4;

    private readonly Dictionary<(int Parent, int Token), int> children = [];
    private int branchTokens;

    public List<long> Tokens { get; } = [];

    public List<long> Positions { get; } = [];

    /// <summary>The node that each follows, or −1.</summary>
    public List<int> Parents { get; } = [];

    public List<Branch> Branches { get; } = [];

    public List<TrainedSequence> Sequences { get; } = [];

    /// <summary>In the order of their sequences, and of their places in them.</summary>
    public List<Target> Targets { get; } = [];

    /// <summary>Cuts sequences into micro-batches, in their order.</summary>
    public static IEnumerable<PrefixTree> Cut(IEnumerable<TrainedSequence> sequences, int budget, bool copiesBranches)
    {
        var tree = new PrefixTree();
        foreach (var sequence in sequences)
        {
            if (!tree.Fits(sequence, budget, copiesBranches))
            {
                yield return tree;
                tree = new PrefixTree();
            }
            tree.Add(sequence);
        }
        if (tree.Sequences.Count > 0)
            yield return tree;
    }

    /// <summary>Whether the tree would stay within the budget. An empty one takes any sequence.</summary>
    /// <param name="copiesBranches">
    /// Whether attention copies each branch whole, so that what they share counts for each.
    /// </param>
    public bool Fits(TrainedSequence sequence, int budget, bool copiesBranches = false)
    {
        var inputs = sequence.Inputs;
        if (Tokens.Count == 0)
            return true;
        if (sequence.Example.Stretches.Count > 0 && branchTokens + inputs.Length > (long)MostGatheredBudgets * budget)
            return false;
        if ((copiesBranches ? branchTokens : Tokens.Count) + inputs.Length <= budget)
            return true;
        return !copiesBranches && Tokens.Count + inputs.Length - Walk(inputs).Count <= budget;
    }

    public void Add(TrainedSequence sequence)
    {
        var inputs = sequence.Inputs;
        var path = Walk(inputs);
        var shared = path.Count;
        for (var position = shared; position < inputs.Length; position++)
        {
            Parents.Add(position == 0 ? Root : path[^1]);
            children[(Parents[^1], inputs[position])] = Tokens.Count;
            path.Add(Tokens.Count);
            Tokens.Add(inputs[position]);
            Positions.Add(position);
        }
        if (shared < inputs.Length)
        {
            Branches.Add(new Branch([.. path], shared));
            branchTokens += path.Count;
        }

        Sequences.Add(sequence);
        foreach (var (position, ordinal) in sequence.Trained)
            Targets.Add(new Target(path[position - 1], sequence.Tokens.Span[position], sequence.Example, ordinal));
    }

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
