using static TorchSharp.torch;

namespace Strata.Model.Native;

/// <summary>Two ways to the same result, which round differently.</summary>
internal enum Operators
{
    /// <summary>Each formula as it is written, an operation at a time.</summary>
    Plain,

    /// <summary>libtorch's fused operators, which a GPU runs with far fewer launches.</summary>
    Fused,
}

/// <summary>Operators that TorchSharp does not bind. Unless one says otherwise, every device has it, with its gradient.</summary>
internal static class FusedOperators
{
    /// <summary>They can be reached only where Strata loads libtorch itself, which is on Linux.</summary>
    public static Operators WherePossible => TorchRuntime.Libtorch is null ? Operators.Plain : Operators.Fused;

    /// <summary>Over the last dimension, summed in at least fp32.</summary>
    public static Tensor RmsNorm(Tensor input, Tensor weight, double epsilon) =>
        new OperatorCall("aten::rms_norm")
            .Tensor(input)
            .Shape(weight.shape[0])
            .Optional(weight)
            .Optional(epsilon)
            .RunForFirstOf(results: 1);

    /// <summary>On a CPU, a copy of a matrix that is good only for <see cref="PackedLinear"/>.</summary>
    public static Tensor Pack(Tensor matrix) =>
        new OperatorCall("mkldnn::_reorder_linear_weight")
            .Tensor(matrix)
            .OptionalWhole(8) // the rows to expect
            .RunForFirstOf(results: 1);

    /// <summary>No gradient flows through this one.</summary>
    public static Tensor PackedLinear(Tensor input, Tensor packed, Tensor? bias) =>
        new OperatorCall("mkldnn::_linear_pointwise")
            .Tensor(input)
            .Tensor(packed)
            .Optional(bias)
            .Text("none") // the activation
            .EmptyList() // its parameters
            .Absent() // its algorithm
            .RunForFirstOf(results: 1);

    /// <summary>Whether <see cref="GroupedProduct"/> takes them: it has no fp64, and wants rows of whole 16 bytes.</summary>
    public static bool CanGroup(Tensor matrices) =>
        matrices.dtype != ScalarType.Float64 && matrices.shape[1..].All(size => size * matrices.ElementSize % 16 == 0);

    /// <summary>Multiplies each group of rows by its own matrix. A GPU from Hopper on does it in one launch.</summary>
    /// <param name="matrices">[groups, outputs, inputs]</param>
    /// <param name="ends">Int32: where each group's rows end.</param>
    /// <param name="isGenerating">Whether no gradient will ever be taken of this pass.</param>
    public static Tensor GroupedProduct(Tensor rows, Tensor matrices, Tensor ends, bool isGenerating)
    {
        // In decoding a group has a row or two. MKL is then a quarter faster with the matrix on the left.
        var isDecodingOnCpu =
            isGenerating
            && rows is { device_type: TorchSharp.DeviceType.CPU, dtype: ScalarType.Float32 }
            && rows.shape[0] <= 2 * matrices.shape[0];
        return isDecodingOnCpu ? Grouped(matrices, rows.contiguous().t(), ends).t() : Grouped(rows, matrices.mT, ends);
    }

    private static Tensor Grouped(Tensor left, Tensor right, Tensor ends) =>
        new OperatorCall("aten::_grouped_mm")
            .Tensor(left)
            .Tensor(right)
            .Optional(ends)
            .Absent() // bias
            .Absent() // out_dtype
            .RunForFirstOf(results: 1);

    /// <summary>Causal attention in which query heads share KV heads, with no copy of those.</summary>
    /// <param name="query">[batch, heads, length, head size]</param>
    /// <param name="key">[batch, KV heads, length, head size], as is <paramref name="value"/>.</param>
    public static Tensor GroupedAttention(Tensor query, Tensor key, Tensor value) =>
        new OperatorCall("aten::scaled_dot_product_attention")
            .Tensor(query)
            .Tensor(key)
            .Tensor(value)
            .Absent() // attn_mask
            .Number(0) // dropout_p
            .Flag(true) // is_causal
            .Absent() // scale
            .Flag(true) // enable_gqa
            .RunForFirstOf(results: 1);
}
