using System.Runtime.InteropServices;
using static TorchSharp.torch;

namespace Strata.Model.Native;

/// <summary>What a loop of our own needs of libtorch on a CPU: tensors' memory, and its threads.</summary>
internal static unsafe class HostKernel
{
    private static readonly delegate* unmanaged<nint, void**, int> DataOf = (delegate* unmanaged<nint, void**, int>)
        TorchBindings.Export("aoti_torch_get_data_ptr");

    private static readonly delegate* unmanaged<long, long, long, nint, nint, int> ParallelFor = (delegate* unmanaged<
        long,
        long,
        long,
        nint,
        nint,
        int>)
        TorchBindings.Export("torch_parallel_for");

    /// <summary>The address of its first element. The caller must keep the tensor alive.</summary>
    public static nint AddressOf(Tensor tensor)
    {
        void* address;
        _ = DataOf(tensor.Handle, &address);
        return (nint)address;
    }

    /// <summary>
    /// Gives each of libtorch's threads an equal range of the items. Threads of our own would compete with those, which
    /// spin between operations.
    /// </summary>
    /// <param name="work">Takes a range's start and end. It must not throw.</param>
    public static void For(int items, Action<int, int> work)
    {
        using var handle = new GCHandle<Action<int, int>>(work);
        var callback = (nint)(delegate* unmanaged<long, long, nint, void>)&RunRange;
        if (ParallelFor(0, items, 1, callback, GCHandle<Action<int, int>>.ToIntPtr(handle)) != 0)
            throw new OperatorFailedException("libtorch could not start its threads. Set fused-operators=false.");
    }

    [UnmanagedCallersOnly]
    private static void RunRange(long start, long end, nint work) =>
        GCHandle<Action<int, int>>.FromIntPtr(work).Target((int)start, (int)end);
}
