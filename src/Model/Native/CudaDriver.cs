using System.Runtime.InteropServices;

namespace Strata.Model.Native;

/// <summary>What TorchSharp does not say or do about a GPU, asked of NVIDIA's driver itself.</summary>
internal static unsafe class CudaDriver
{
    private const int NotReady = 600;

    private static readonly Lazy<nint> Library = new(() =>
        NativeLibrary.TryLoad(OperatingSystem.IsWindows() ? "nvcuda.dll" : "libcuda.so.1", out var driver) ? driver : 0
    );

    /// <returns>Null if there is no driver.</returns>
    public static int? CountGpus()
    {
        if (Library.Value == 0)
            return null;
        var initialize = (delegate* unmanaged<uint, int>)Export("cuInit");
        int count;
        return initialize(0) == 0 && ((delegate* unmanaged<int*, int>)Export("cuDeviceGetCount"))(&count) == 0
            ? count
            : 0;
    }

    /// <summary>Makes a GPU the calling thread's current one, in the context that libtorch uses too.</summary>
    /// <returns>False if the driver does not answer.</returns>
    public static bool TryEnter(int index)
    {
        if (Library.Value == 0)
            return false;
        var initialize = (delegate* unmanaged<uint, int>)Export("cuInit");
        var get = (delegate* unmanaged<int*, int, int>)Export("cuDeviceGet");
        var retain = (delegate* unmanaged<nint*, int, int>)Export("cuDevicePrimaryCtxRetain");
        var setCurrent = (delegate* unmanaged<nint, int>)Export("cuCtxSetCurrent");
        int device;
        nint context;
        return initialize(0) == 0
            && get(&device, index) == 0
            && retain(&context, device) == 0
            && setCurrent(context) == 0;
    }

    /// <returns>Of the current GPU; null if the driver does not answer.</returns>
    public static (long Free, long Total)? Memory()
    {
        nuint free;
        nuint total;
        var ask = (delegate* unmanaged<nuint*, nuint*, int>)Export("cuMemGetInfo_v2");
        return ask(&free, &total) == 0 ? ((long)free, (long)total) : null;
    }

    /// <summary>
    /// Whether the current GPU's default stream, on which libtorch works, has done all that it was given.
    /// </summary>
    public static bool IsIdle() =>
        ((delegate* unmanaged<nint, int>)Export("cuStreamQuery"))(0) switch
        {
            0 => true,
            NotReady => false,
            var error => throw new InvalidOperationException($"The GPU has failed with CUDA error {error}."),
        };

    private static nint Export(string name) => NativeLibrary.GetExport(Library.Value, name);
}
