using static TorchSharp.torch;

namespace Strata.Model.Native;

/// <summary>A floating-point type for weights and arithmetic. <see cref="Fp64"/> serves numerical checks.</summary>
public enum Precision
{
    Fp32,
    Bf16,
    Fp16,
    Fp64,
}

internal static class Precisions
{
    public static ScalarType ToScalarType(this Precision precision) =>
        precision switch
        {
            Precision.Bf16 => ScalarType.BFloat16,
            Precision.Fp16 => ScalarType.Float16,
            Precision.Fp64 => ScalarType.Float64,
            _ => ScalarType.Float32,
        };

    public static int Bytes(this Precision precision) =>
        precision switch
        {
            Precision.Fp32 => 4,
            Precision.Fp64 => 8,
            _ => 2,
        };

    /// <summary>The type for sums and master weights: this one, or fp32 if this one is narrower.</summary>
    public static Precision Widened(this Precision precision) =>
        precision == Precision.Fp64 ? precision : Precision.Fp32;

    /// <inheritdoc cref="Widened(Precision)"/>
    public static Tensor Widened(this Tensor tensor) =>
        tensor.dtype is ScalarType.BFloat16 or ScalarType.Float16 ? tensor.to_type(ScalarType.Float32) : tensor;
}
