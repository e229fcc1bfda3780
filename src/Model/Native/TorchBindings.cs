using System.Runtime.InteropServices;
using TorchSharp;

namespace Strata.Model.Native;

/// <summary>Loads TorchSharp's native half, over a libtorch that is loaded already.</summary>
internal static class TorchBindings
{
    public const string FileName = "libLibTorchSharp.so";

    private static nint bindings;

    public static void Load(string path)
    {
        bindings = NativeLibrary.TryLoad(path, out var loaded) ? loaded : LoadWithoutNewerLibstdcxx(path);
        NativeLibrary.SetDllImportResolver(typeof(torch).Assembly, (name, _, _) =>
            name == "LibTorchSharp" ? bindings : 0
        );
    }

    /// <summary>
    /// A function of the libtorch that the bindings are linked to, and so one that takes their handles.
    /// </summary>
    public static nint Export(string symbol) => NativeLibrary.GetExport(bindings, symbol);

    /// <summary>
    /// As it starts, TorchSharp opens the libtorch beside the program by its path, and a second libtorch aborts the
    /// process. So for that moment the chosen one goes by that path, and the loader hands it over again.
    /// </summary>
    public static void StartOn(Libtorch chosen, string ownFolder)
    {
        using var core = new LoaderAlias(chosen.Core, Path.Combine(ownFolder, Libtorch.CoreName));
        using var cuda =
            chosen.Cuda == 0 ? null : new LoaderAlias(chosen.Cuda, Path.Combine(ownFolder, Libtorch.CudaName));
        torch.InitializeDeviceType(DeviceType.CPU);
        torch.TryInitializeDeviceType(DeviceType.CUDA);
    }

    /// <summary>
    /// The bindings ask for GLIBCXX_3.4.32 (GCC 13) on account of one marker symbol that nothing refers to. A private
    /// copy with that need made optional loads on older systems.
    /// </summary>
    private static nint LoadWithoutNewerLibstdcxx(string original)
    {
        var elf = File.ReadAllBytes(original);
        ElfVersionNeeds.Weaken(elf, "GLIBCXX_3.4.32");
        var scratch = Directory.CreateTempSubdirectory("strata-native-");
        try
        {
            var copy = Path.Combine(scratch.FullName, FileName);
            File.WriteAllBytes(copy, elf);
            return Libtorch.LoadFile(copy);
        }
        finally
        {
            scratch.Delete(recursive: true);
        }
    }
}
