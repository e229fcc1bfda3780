using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Strata.Tests.Gpu;

namespace Strata.Tests.HeavyPeers;

/// <summary>
/// libtorch's real CUDA build, on eight devices that compute nothing. See <c>null-cuda/null_cuda.h</c>.
/// </summary>
internal static partial class NullCuda
{
    private const string Driver = "libcuda.so.1";
    private const string Peaks = "liballocator-peaks.so";
    private static readonly string Sources = Path.Combine(TestSetup.Repository, "tests", "HeavyPeers");

    /// <summary>Whether this process itself runs under it.</summary>
    public static bool IsHere => Environment.GetEnvironmentVariable("LD_PRELOAD")?.Contains("null-cuda") == true;

    public static string Libtorch =>
        TestSetup.Peer("STRATA_TEST_CUDA", "an environment with the packages of .ci/conda/cuda.txt");

    /// <summary>Has the calling test pass in another process that is under it.</summary>
    public static void RunThisTest([CallerMemberName] string test = "") =>
        PretendCuda.AssertNoViolation(ChildTest.Run(Wrapper(preloadsCppLibrary: true), test));

    /// <summary>A command to run a program under.</summary>
    /// <param name="preloadsCppLibrary">conda's, which a test needs. Strata's own program sees to that itself.</param>
    public static string[] Wrapper(bool preloadsCppLibrary)
    {
        var libtorch = Libtorch;
        var texts = Directory.GetFiles(Sources, "*", SearchOption.AllDirectories).Order().Where(IsNative);
        var built = NativeBuild.Folder("null-cuda", [libtorch, .. texts.Select(File.ReadAllText)], Build);
        return
        [
            "env",
            $"STRATA_LIBTORCH={libtorch}",
            $"LD_LIBRARY_PATH={built}",
            $"LD_PRELOAD={(preloadsCppLibrary ? $"{libtorch}/lib/libstdc++.so.6 " : "")}{built}/{Driver}",
        ];
    }

    [LibraryImport(Driver, EntryPoint = "null_cuda_has_launched", StringMarshalling = StringMarshalling.Utf8)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool HasLaunched(string partOfKernelName);

    [LibraryImport(Peaks, EntryPoint = "allocator_peaks")]
    public static partial void GetPeakBytes(int device, out long allocated, out long reserved);

    private static bool IsNative(string file) => Path.GetExtension(file) is ".cpp" or ".h";

    private static void Build(string folder)
    {
        void Compile(string library, string[] inputs) =>
            Tools
                .Run(
                    "g++",
                    [
                        .. "-std=c++17 -O1 -Wall -Werror -shared -fPIC".Split(' '),
                        $"-isystem{Libtorch}/include",
                        $"-isystem{Libtorch}/targets/x86_64-linux/include",
                        $"-Wl,-soname,{library}",
                        .. inputs,
                        $"-o{Path.Combine(folder, library)}",
                    ]
                )
                .Succeeded();

        Compile(Driver, Directory.GetFiles(Path.Combine(Sources, "null-cuda"), "*.cpp"));
        Compile(Peaks, [Path.Combine(Sources, "allocator_peaks.cpp"), $"-L{Libtorch}/lib", "-lc10_cuda", "-lc10"]);
    }
}
