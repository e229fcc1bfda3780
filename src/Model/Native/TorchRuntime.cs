using System.Runtime.InteropServices;

namespace Strata.Model.Native;

/// <summary>
/// Loads libtorch. Must run before the first use of TorchSharp; <see cref="ComputeDevice"/> sees to that.
/// </summary>
internal static partial class TorchRuntime
{
    private static readonly Lock Gate = new();
    private static Lazy<Libtorch?>? loaded;

    /// <summary>Null where TorchSharp is left to find it, as on any system but Linux.</summary>
    public static Libtorch? Libtorch => Load();

    /// <param name="given">The user's own libtorch. By default, that in STRATA_LIBTORCH, or else the program's.</param>
    public static Libtorch? Load(string given = "")
    {
        var chosen = given.Length > 0 ? given : Environment.GetEnvironmentVariable("STRATA_LIBTORCH") ?? "";
        lock (Gate)
            loaded ??= new Lazy<Libtorch?>(() => LoadOnce(chosen));
        if (given.Length > 0 && loaded.Value?.Folder != Native.Libtorch.Find(given))
            throw new InvalidDataException($"{given}: this process has loaded another libtorch. Start a new one.");
        return loaded.Value;
    }

    /// <summary>
    /// Before <see cref="Load"/>, makes its threads sleep between operations. They would spin, which is quicker only
    /// while nothing else needs the cores.
    /// </summary>
    public static void ShareCores()
    {
        if (OperatingSystem.IsLinux())
            NativeEnvironment.SetDefault("OMP_WAIT_POLICY", "passive");
    }

    /// <summary>Hands freed memory back to the kernel after all, gaps between live tensors included.</summary>
    public static void ReleaseFreedMemory()
    {
        if (OperatingSystem.IsLinux())
            _ = TrimMalloc(0);
    }

    private static Libtorch? LoadOnce(string chosen)
    {
        if (!OperatingSystem.IsLinux() || FindOwnFolder() is not { } own)
        {
            return chosen.Length == 0
                ? null
                : throw new InvalidDataException($"{chosen}: another libtorch can be chosen only on Linux.");
        }
        var folder = chosen.Length > 0 ? Native.Libtorch.Find(chosen) : own;
        if (Native.Libtorch.HasCuda(own) && !Native.Libtorch.HasCuda(folder))
        {
            throw new InvalidDataException(
                $"{chosen}: it has no CUDA, so this build's own would be loaded beside it. "
                    + "Use the default build, without -p:Accelerator=cuda."
            );
        }

        KeepFreedMemory();
        // Without it cuBLAS cannot repeat its bits.
        NativeEnvironment.SetDefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8");
        // The KV cache and the gradient take turns in the same memory, which must not be left in splinters.
        NativeEnvironment.SetDefault("PYTORCH_ALLOC_CONF", "expandable_segments:True");
        var libtorch = Native.Libtorch.Load(folder);
        TorchBindings.Load(new[] { folder, own }.Select(BindingsIn).First(File.Exists));
        if (folder != own)
            TorchBindings.StartOn(libtorch, own);
        return libtorch;
    }

    private static string BindingsIn(string folder) => Path.Combine(folder, TorchBindings.FileName);

    private static string? FindOwnFolder() =>
        (AppContext.GetData("NATIVE_DLL_SEARCH_DIRECTORIES") as string ?? "")
            .Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries)
            .Append(AppContext.BaseDirectory)
            .Select(Path.TrimEndingDirectorySeparator)
            .FirstOrDefault(folder => File.Exists(BindingsIn(folder)) && Native.Libtorch.IsIn(folder));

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
        NativeEnvironment.SetDefault("THP_MEM_ALLOC_ENABLE", "1");
    }

    [LibraryImport("libc", EntryPoint = "mallopt")]
    private static partial int SetMallocOption(int option, int value);

    [LibraryImport("libc", EntryPoint = "malloc_trim")]
    private static partial int TrimMalloc(nuint pad);
}
