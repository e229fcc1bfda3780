namespace Strata.Model.Native;

/// <summary>
/// Has a GPU's kernels sum in a fixed order, so that a gradient can be computed again bit for bit. libtorch has one
/// switch for the whole process. It is on only while some device computes a gradient, since it slows generation.
/// </summary>
internal sealed unsafe class Determinism : IDisposable
{
    private static readonly Lock Gate = new();
    private static int users;

    private Determinism() => Count(+1);

    /// <returns>Null on a CPU, whose order is fixed anyway.</returns>
    public static Determinism? On(ComputeDevice device) =>
        device.IsCuda && TorchRuntime.Libtorch is not null ? new Determinism() : null;

    public void Dispose() => Count(-1);

    private static void Count(int change)
    {
        var libtorch = TorchRuntime.Libtorch!;
        var context = ((delegate* unmanaged<nint>)libtorch.Export("_ZN2at13globalContextEv"))();
        var setAlgorithms = (delegate* unmanaged<nint, byte, byte, void>)
            libtorch.Export("_ZN2at7Context26setDeterministicAlgorithmsEbb");
        var setFilling = (delegate* unmanaged<nint, byte, void>)
            libtorch.Export("_ZN2at7Context39setDeterministicFillUninitializedMemoryEb");
        lock (Gate)
        {
            users += change;
            // Strata reads no memory that it has not written, so new tensors need no filling.
            setFilling(context, 0);
            // The last argument would only warn, and attention's backward pass would then keep its own order.
            setAlgorithms(context, users > 0 ? (byte)1 : (byte)0, 0);
        }
    }
}
