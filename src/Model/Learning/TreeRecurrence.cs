using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>
/// A <see cref="DeltaNet"/> along the branches of a prefix tree. The tree is cut at every fork. Each child starts from
/// its parent's last state and convolution inputs, and sends its gradient back through both, so the gradient is that of
/// separate sequences.
/// </summary>
internal sealed class TreeRecurrence : IRecurrence
{
    private readonly DeltaNet net;
    private readonly ChunkedScan scan;
    private readonly int roots;

    /// <summary>For each earlier tap, the row that each node reads. Row 0 is zeros, and row n + 1 is node n.</summary>
    private readonly Tensor[] ancestors;

    public TreeRecurrence(PrefixTree tree, DeltaNet net, Device device)
    {
        this.net = net;
        var runs = RunsOf(tree.Parents);
        roots = runs.Count(run => run.Parent < 0);
        scan = new ChunkedScan(runs, device);

        ancestors = new Tensor[net.Taps - 1];
        int[] nodes = [.. Enumerable.Range(0, tree.Tokens.Count)];
        for (var tap = ancestors.Length - 1; tap >= 0; tap--)
        {
            nodes = Array.ConvertAll(nodes, node => node < 0 ? node : tree.Parents[node]);
            ancestors[tap] = tensor(Array.ConvertAll(nodes, node => node + 1L), device: device);
        }
    }

    public Tensor[] Earlier(int layer, Tensor inputs)
    {
        using var rows = nn.functional.pad(inputs, [0, 0, 1, 0]);
        return Array.ConvertAll(ancestors, ofNodes => rows.index_select(0, ofNodes));
    }

    public Tensor Scan(int layer, DeltaInputs inputs) =>
        scan.Run(inputs, zeros([roots, .. net.StateShape], inputs.Key.dtype, inputs.Key.device));

    /// <summary>A run ends where the next node is not its child, or is not its only one.</summary>
    private static List<TokenRun> RunsOf(List<int> parents)
    {
        var forks = parents.Where((parent, node) => parent != node - 1).ToHashSet();
        var runs = new List<TokenRun>();
        var runOf = new int[parents.Count];
        foreach (var (node, parent) in parents.Index())
        {
            if (node == 0 || parent != node - 1 || forks.Contains(parent))
                runs.Add(new TokenRun(node, Length: 0, parent < 0 ? -1 : runOf[parent]));
            runs[^1] = runs[^1] with { Length = runs[^1].Length + 1 };
            runOf[node] = runs.Count - 1;
        }
        return runs;
    }
}
