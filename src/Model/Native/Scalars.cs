using TorchSharp;
using static TorchSharp.torch;

namespace Strata.Model.Native;

/// <summary>
/// Every number that goes into a tensor operation must pass through here. TorchSharp wraps a bare number, and the
/// hidden factor of <c>+</c> and <c>-</c>, in an object that it does not keep alive, so the finalizer can free it while
/// libtorch is reading it.
/// </summary>
internal static class Scalars
{
    [ThreadStatic]
    private static Queue<Scalar>? recent;

    private static readonly Scalar One = 1;
    private static readonly Scalar MinusOne = -1;

    /// <summary>Lives until this thread has made many more, which is long after the operation that it is for.</summary>
    public static Scalar Of(double value) => Keep(value);

    /// <inheritdoc cref="Of(double)"/>
    public static Scalar Of(long value) => Keep(value);

    public static Tensor Plus(this Tensor a, Tensor b) => a.add(b, One);

    public static Tensor Plus(this Tensor a, double b) => a.add(Of(b), One);

    public static Tensor Minus(this Tensor a, Tensor b) => a.add(b, MinusOne);

    public static Tensor Times(this Tensor a, double b) => a.mul(Of(b));

    public static Tensor Over(this Tensor a, double b) => b == 1 ? a : a.div(Of(b));

    public static Tensor Clamped(this Tensor a, double min, double max) => a.clamp(Of(min), Of(max));

    private static Scalar Keep(Scalar scalar)
    {
        (recent ??= []).Enqueue(scalar);
        if (recent.Count > 32)
            recent.Dequeue().Dispose();
        return scalar;
    }
}
