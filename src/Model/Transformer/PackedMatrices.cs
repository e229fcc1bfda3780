using System.Runtime.Intrinsics.X86;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// Copies of a model's large matrices in the order in which oneDNN reads them, for decoding on a CPU. An ordinary
/// product rearranges its matrix at every call, which takes longer than multiplying a few rows by it.
/// </summary>
internal sealed class PackedMatrices : IDisposable
{
    /// <summary>A smaller matrix stays in the processor's cache, and gains nothing.</summary>
    private const long FewestElements = 1 << 17;

    /// <summary>The copies may take this share of the free memory, which the memory plan leaves spare.</summary>
    private const double LargestShare = 1 / 16.0;

    private readonly Dictionary<(int Layer, string Role), Tensor> copies = [];

    public static bool WorkFor(Weights weights) =>
        !weights.Device.IsCuda
        && Avx2.IsSupported
        && (weights.Precision == Precision.Fp32 || (weights.Precision == Precision.Bf16 && Hardware.CpuHasBf16))
        && weights.Config.Parameters * weights.Precision.Bytes() <= LargestShare * weights.Device.FreeBytes;

    /// <summary>A matrix is packed when it is first used.</summary>
    /// <returns>Null for a small matrix.</returns>
    public Tensor? Linear(Tensor input, Tensor matrix, Tensor? bias, (int Layer, string Role) name)
    {
        if (!copies.TryGetValue(name, out var packed))
        {
            if (matrix.numel() < FewestElements)
                return null;
            copies[name] = packed = FusedOperators.Pack(matrix).DetachFromDisposeScope();
        }
        return FusedOperators.PackedLinear(input, packed, bias);
    }

    /// <summary>Frees the copies. It may be used again, with other weights.</summary>
    public void Dispose()
    {
        foreach (var copy in copies.Values)
            copy.Dispose();
        copies.Clear();
    }
}
