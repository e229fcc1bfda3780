using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>
/// What <see cref="TreeAttention"/> computes, on a device that has <see cref="VariableLengthAttention"/>. The nodes
/// that a branch owns lie together, and are its last, so only keys and values have to be gathered.
/// </summary>
internal sealed class BranchAttention : IAttention
{
    private readonly Tensor nodes;
    private readonly VariableLengthAttention attention;

    public BranchAttention(PrefixTree tree, Device device)
    {
        Tensor StartsOf(List<int> lengths) =>
            tensor(VariableLengthAttention.StartsOf(lengths), device: device).to_type(int32);

        var queries = tree.Branches.ConvertAll(branch => branch.Nodes.Length - branch.FirstOwn);
        var keys = tree.Branches.ConvertAll(branch => branch.Nodes.Length);
        nodes = tensor(
            tree.Branches.SelectMany(branch => branch.Nodes).Select(node => (long)node).ToArray(),
            device: device
        );
        attention = new VariableLengthAttention(
            StartsOf(queries),
            StartsOf(keys),
            KeysUsed: null,
            queries.Max(),
            keys.Max()
        );
    }

    public Tensor Attend(int layer, Tensor query, Tensor keysAndValues, int? window) =>
        attention.Attend(query, keysAndValues.index_select(0, nodes), window).flatten(1);
}
