using System.Globalization;
using System.Runtime.Intrinsics.X86;

namespace Strata.Model.Native;

/// <summary>What the host has, where libtorch's bindings do not say.</summary>
internal static class Hardware
{
    private const string MemoryInfo = "/proc/meminfo";

    /// <summary>AVX512-BF16, without which a CPU's bf16 products are emulated and slower than fp32's.</summary>
    public static bool CpuHasBf16 => Avx512F.IsSupported && (X86Base.CpuId(7, 1).Eax & (1 << 5)) != 0;

    /// <summary>The machine's memory, or its container's limit.</summary>
    public static long HostMemory => GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;

    /// <summary>What this process can use: what it has already, and what no other process is using.</summary>
    public static long FreeHostMemory()
    {
        var line = File.Exists(MemoryInfo)
            ? File.ReadLines(MemoryInfo)
                .FirstOrDefault(line => line.StartsWith("MemAvailable:", StringComparison.Ordinal))
            : null;
        if (line?.Split(' ', StringSplitOptions.RemoveEmptyEntries) is not [_, var kibibytes, ..])
            return HostMemory;
        var unused = 1024 * long.Parse(kibibytes, CultureInfo.InvariantCulture);
        return Math.Min(HostMemory, unused + Environment.WorkingSet);
    }
}
