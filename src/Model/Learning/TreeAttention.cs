using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>
/// Causal attention along each branch of a prefix tree. A node's output is taken from the one branch that owns it,
/// while its key and value collect gradient from every branch through it, so the gradient is that of separate
/// sequences.
/// </summary>
internal sealed class TreeAttention : IAttention
{
    /// <summary>Branches are padded to the longest of their bucket, and are at least this share of it.</summary>
    private const double MinFill = 0.8;

    private readonly List<(Tensor Nodes, int Length)> buckets = [];
    private readonly Tensor outputOfNode;
    private readonly bool copiesHeads;

    private TreeAttention(PrefixTree tree, Device device, bool copiesHeads)
    {
        this.copiesHeads = copiesHeads;
        var outputs = new long[tree.Tokens.Count];
        var offset = 0;
        var remaining = new Queue<Branch>(tree.Branches.OrderByDescending(branch => branch.Nodes.Length));
        while (remaining.Count > 0)
        {
            var length = remaining.Peek().Nodes.Length;
            var nodes = new List<long>();
            while (remaining.TryPeek(out var branch) && branch.Nodes.Length >= MinFill * length)
            {
                for (var position = 0; position < length; position++)
                    nodes.Add(branch.Nodes[Math.Min(position, branch.Nodes.Length - 1)]);
                for (var position = branch.FirstOwn; position < branch.Nodes.Length; position++)
                    outputs[branch.Nodes[position]] = offset + position;
                offset += length;
                remaining.Dequeue();
            }
            buckets.Add((tensor(nodes.ToArray(), device: device), length));
        }
        outputOfNode = tensor(outputs, device: device);
    }

    /// <summary>
    /// Whether a micro-batch's budget must count every branch in full. A CPU copies them too, but has no hard limit,
    /// and another cut would change the bits of its runs.
    /// </summary>
    public static bool CopiesBranchesOnGpu(Weights weights, Operators operators) =>
        weights.Device.IsCuda && !(operators == Operators.Fused && VariableLengthAttention.WorksFor(weights));

    /// <summary>The fastest way that the device has.</summary>
    public static IAttention Of(PrefixTree tree, Weights weights, Operators operators)
    {
        var device = weights.Device;
        if (operators == Operators.Fused && VariableLengthAttention.WorksFor(weights))
            return new BranchAttention(tree, device.Torch);
        // A GPU's other kernels share no heads. It would fall back on one that keeps every score.
        return new TreeAttention(tree, device.Torch, copiesHeads: operators == Operators.Plain || device.IsCuda);
    }

    public Tensor Attend(int layer, Tensor query, Tensor keysAndValues, int? window)
    {
        long heads = query.shape[1],
            size = query.shape[2];
        var halves = keysAndValues.chunk(2, 1);
        var outputs = buckets.ConvertAll(bucket =>
        {
            var mask =
                window < bucket.Length ? CausalMask.Of(bucket.Length, bucket.Length, window, query.device) : null;
            var isGrouped = !copiesHeads && mask is null;
            // [branches, heads, length, head size]
            Tensor Gather(Tensor source)
            {
                var copies = isGrouped ? 1 : heads / source.shape[1];
                return source
                    .flatten(1)
                    .index_select(0, bucket.Nodes)
                    .view(-1, source.shape[1], 1, size)
                    .expand(-1, -1, copies, -1)
                    .reshape(-1, bucket.Length, source.shape[1] * copies, size)
                    .transpose(1, 2);
            }
            var (queries, keys, values) = (Gather(query), Gather(halves[0]), Gather(halves[1]));
            var attended = isGrouped
                ? FusedOperators.GroupedAttention(queries, keys, values)
                : nn.functional.scaled_dot_product_attention(queries, keys, values, mask, is_casual: mask is null);
            return attended.transpose(1, 2).reshape(-1, heads * size);
        });
        return (outputs.Count == 1 ? outputs[0] : cat(outputs)).index_select(0, outputOfNode);
    }
}
