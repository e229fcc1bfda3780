using System.Runtime.InteropServices;

namespace Strata.Model.Native;

/// <summary>A folder that holds libtorch: the program's own, pip's <c>torch/lib</c>, or the official zip's.</summary>
internal sealed class Libtorch
{
    /// <summary>TorchSharp's bindings, and the layouts that the Gloo binding relies on, are of this release.</summary>
    public const string RequiredVersion = "2.10";

    private const string Main = "libtorch.so";
    public const string CoreName = "libtorch_cpu.so";
    public const string CudaName = "libtorch_cuda.so";
    private const string Cure =
        $"Name the torch folder of \"pip install torch=={RequiredVersion}.*\", "
        + "or that release's libtorch zip, unpacked.";

    private Libtorch(string folder)
    {
        Folder = folder;
        // As in Python, these come first: they know where pip has put NVIDIA's libraries.
        if (File.Exists(Path.Combine(folder, CudaName)))
            LoadNvidiasLibraries();
        Core = LoadFile(Path.Combine(folder, CoreName));
        RequireVersion();
        LoadFile(Path.Combine(folder, Main));
        Cuda = LoadIfPresent(CudaName);
    }

    public string Folder { get; }

    /// <summary>The loaded library that has everything but CUDA.</summary>
    public nint Core { get; }

    /// <summary>The loaded CUDA half; 0 if this libtorch has none.</summary>
    public nint Cuda { get; }

    /// <exception cref="InvalidDataException">It cannot be loaded, or is of another release.</exception>
    public static Libtorch Load(string folder) => new(folder);

    public static bool IsIn(string folder) => File.Exists(Path.Combine(folder, Main));

    public static bool HasCuda(string folder) => File.Exists(Path.Combine(folder, CudaName));

    /// <param name="given">
    /// The folder itself, a <c>torch</c> package, an unpacked zip, or a virtual or conda environment.
    /// </param>
    public static string Find(string given) =>
        TryFind(given) ?? throw new InvalidDataException($"{given}: no {Main} in it. {Cure}");

    /// <inheritdoc cref="Find"/>
    public static string? TryFind(string given)
    {
        var folder = new DirectoryInfo(Path.TrimEndingDirectorySeparator(Path.GetFullPath(given)));
        var root = folder.LinkTarget is null
            ? folder.FullName
            : folder.ResolveLinkTarget(returnFinalTarget: true)!.FullName;
        var lib = Path.Combine(root, "lib");
        var pythons = Directory.Exists(lib) ? Directory.GetDirectories(lib, "python*") : [];
        string[] candidates =
        [
            root,
            lib,
            Path.Combine(root, "torch", "lib"),
            Path.Combine(root, "libtorch", "lib"),
            .. pythons.Select(python => Path.Combine(python, "site-packages", "torch", "lib")),
        ];
        if (Array.Find(candidates, IsIn) is not { } found)
            return null;
        // conda's torch package holds only links to the environment's libraries, which find MKL from where they lie.
        var real = Path.GetDirectoryName(
            File.ResolveLinkTarget(Path.Combine(found, Main), returnFinalTarget: true)?.FullName
        );
        return real is not null && Directory.Exists(Path.Combine(real, "..", "conda-meta")) ? real : found;
    }

    /// <summary>The loader's message, which names any library that is missing, is passed on whole.</summary>
    public static nint LoadFile(string path)
    {
        try
        {
            return NativeLibrary.Load(path);
        }
        catch (Exception failure) when (failure is DllNotFoundException or BadImageFormatException)
        {
            var cause = failure.Message.Split('\n', StringSplitOptions.RemoveEmptyEntries) is [_, _, ..] lines
                ? string.Join('\n', lines[1..])
                : failure.Message;
            throw new InvalidDataException(
                $"{path} cannot be loaded:\n{cause}\n"
                    + $"Put any missing library on LD_LIBRARY_PATH, or choose another libtorch with --libtorch. {Cure}",
                failure
            );
        }
    }

    public nint Export(string symbol) => NativeLibrary.GetExport(Core, symbol);

    /// <summary>
    /// Where that file's own search path fails, Python loads what pip has installed one by one, and so does this.
    /// </summary>
    private void LoadNvidiasLibraries()
    {
        const string dependencies = "libtorch_global_deps.so";
        var nvidia = Path.Combine(Folder, "..", "..", "nvidia");
        if (Directory.Exists(nvidia) && !NativeLibrary.TryLoad(Path.Combine(Folder, dependencies), out _))
        {
            // They depend on each other, so it goes round until no more can be loaded. NVBLAS would replace the CPU's
            // BLAS.
            var left = Directory.GetFiles(nvidia, "lib*.so*", SearchOption.AllDirectories).ToList();
            left.RemoveAll(library => library.Contains("nvblas", StringComparison.Ordinal));
            while (left.RemoveAll(library => NativeLibrary.TryLoad(library, out _)) > 0) { }
        }
        LoadIfPresent(dependencies);
    }

    private nint LoadIfPresent(string name) =>
        Path.Combine(Folder, name) is var path && File.Exists(path) ? LoadFile(path) : 0;

    private unsafe void RequireVersion()
    {
        var abi = NativeLibrary.TryGetExport(Core, "aoti_torch_abi_version", out var ask)
            ? ((delegate* unmanaged<ulong>)ask)()
            : 0;
        var version = abi == 0 ? "an earlier release" : $"{abi >> 56}.{(abi >> 48) & 0xff}";
        if (version != RequiredVersion)
            throw new InvalidDataException($"{Folder}: this libtorch is {version}, not {RequiredVersion}. {Cure}");
    }
}
