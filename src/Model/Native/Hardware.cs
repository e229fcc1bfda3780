using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;

namespace Strata.Model.Native;

/// <summary>What a device has, where libtorch's bindings do not say.</summary>
internal static unsafe class Hardware
{
    /// <summary>AVX512-BF16, without which a CPU's bf16 products are emulated and slower than fp32's.</summary>
    public static bool CpuHasBf16 => Avx512F.IsSupported && (X86Base.CpuId(7, 1).Eax & (1 << 5)) != 0;

    /// <returns>Null if the driver does not answer.</returns>
    public static long? GpuMemory(int index)
    {
        if (!NativeLibrary.TryLoad(OperatingSystem.IsWindows() ? "nvcuda.dll" : "libcuda.so.1", out var driver))
            return null;
        var initialize = (delegate* unmanaged<uint, int>)NativeLibrary.GetExport(driver, "cuInit");
        var get = (delegate* unmanaged<int*, int, int>)NativeLibrary.GetExport(driver, "cuDeviceGet");
        var total = (delegate* unmanaged<nuint*, int, int>)NativeLibrary.GetExport(driver, "cuDeviceTotalMem_v2");
        int device;
        nuint bytes;
        return initialize(0) == 0 && get(&device, index) == 0 && total(&bytes, device) == 0 ? (long)bytes : null;
    }
}
