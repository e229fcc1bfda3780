using System.Runtime.InteropServices;

namespace Strata.Model.Native;

/// <summary>
/// Loads libtorch. Must run before the first use of TorchSharp; <see cref="ComputeDevice"/> sees to that.
/// </summary>
internal static partial class TorchRuntime
{
    private const string Bindings = "libLibTorchSharp.so";
    private static readonly Lazy<bool> Loaded = new(LoadOnce);

    public static void Load() => _ = Loaded.Value;

    /// <summary>Hands freed memory back to the kernel after all, gaps between live tensors included.</summary>
    public static void ReleaseFreedMemory()
    {
        if (OperatingSystem.IsLinux())
            _ = TrimMalloc(0);
    }

    private static bool LoadOnce()
    {
        if (!OperatingSystem.IsLinux() || FindNativeFolder() is not { } folder)
            return true;

        KeepFreedMemory();
        NativeLibrary.Load(Path.Combine(folder, "libtorch.so"));
        if (!NativeLibrary.TryLoad(Path.Combine(folder, Bindings), out _))
            LoadWithoutNewerLibstdcxx(Path.Combine(folder, Bindings));
        return true;
    }

    /// <summary>
    /// The bindings ask for GLIBCXX_3.4.32 (GCC 13) on account of one marker symbol that nothing refers to. A private
    /// copy with that need made optional loads on older systems, and TorchSharp then finds it by its library name.
    /// </summary>
    private static void LoadWithoutNewerLibstdcxx(string original)
    {
        var elf = File.ReadAllBytes(original);
        ElfVersionNeeds.Weaken(elf, "GLIBCXX_3.4.32");
        var scratch = Directory.CreateTempSubdirectory("strata-native-");
        try
        {
            var copy = Path.Combine(scratch.FullName, Bindings);
            File.WriteAllBytes(copy, elf);
            NativeLibrary.Load(copy);
        }
        finally
        {
            scratch.Delete(recursive: true);
        }
    }

    private static string? FindNativeFolder() =>
        (AppContext.GetData("NATIVE_DLL_SEARCH_DIRECTORIES") as string ?? "")
            .Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries)
            .Prepend(AppContext.BaseDirectory)
            .FirstOrDefault(folder =>
                File.Exists(Path.Combine(folder, Bindings)) && File.Exists(Path.Combine(folder, "libtorch.so"))
            );

    /// <summary>
    /// By default glibc hands each large tensor back to the kernel, and the next one pays for every page again.
    /// </summary>
    private static void KeepFreedMemory()
    {
        const int trimThreshold = -1,
            mmapMax = -4;
        _ = SetMallocOption(trimThreshold, -1);
        _ = SetMallocOption(mmapMax, 0);
        // Asks for huge pages under large tensors.
        _ = SetEnvironment("THP_MEM_ALLOC_ENABLE", "1", overwrite: 0);
    }

    [LibraryImport("libc", EntryPoint = "mallopt")]
    private static partial int SetMallocOption(int option, int value);

    [LibraryImport("libc", EntryPoint = "malloc_trim")]
    private static partial int TrimMalloc(nuint pad);

    [LibraryImport("libc", EntryPoint = "setenv", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SetEnvironment(string name, string value, int overwrite);
}
