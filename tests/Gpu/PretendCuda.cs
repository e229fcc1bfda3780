using System.Globalization;
using System.Runtime.CompilerServices;
using Strata.Model.Native;

namespace Strata.Tests.Gpu;

/// <summary>
/// Eight pretend GPUs for a process, in the form of a libtorch that the unchanged program can be pointed at. See
/// <c>native/pretend.h</c>.
/// </summary>
internal static class PretendCuda
{
    private const string Peaks = "pretend CUDA: peak bytes ";
    private static readonly string Sources = Path.Combine(TestSetup.Repository, "tests", "Gpu", "native");

    /// <summary>What the program's own libtorch needs to load.</summary>
    public static IEnumerable<string> LibtorchFiles =>
        ((string[])["libtorch.so", "libtorch_cpu.so", "libc10.so", "libgomp*"]).SelectMany(name =>
            Directory.GetFiles(AppContext.BaseDirectory, name)
        );

    /// <summary>Whether this process itself runs under it.</summary>
    public static bool IsHere =>
        Environment.GetEnvironmentVariable("STRATA_LIBTORCH")?.Contains("pretend-cuda") == true;

    /// <summary>A command to run a program under.</summary>
    /// <param name="variables">
    /// Such as <c>PRETEND_CUDA_MIB=64</c> for each device's memory, <c>PRETEND_CUDA_TAKEN_MIB</c> for what another
    /// process holds of it, <c>PRETEND_NCCL_FOLDER</c> for NCCL's messages, and <c>PRETEND_NCCL_BROKEN</c>.
    /// </param>
    public static string[] Wrapper(params string[] variables)
    {
        var wrappers = BindingWrappers.Source();
        var texts = Directory
            .GetFiles(Sources)
            .Order()
            .Select(File.ReadAllText)
            .Append(wrappers)
            .Append(AppContext.BaseDirectory);
        var folder = NativeBuild.Folder("pretend-cuda", texts, into => Build(into, wrappers));
        return ["env", $"STRATA_LIBTORCH={folder}", $"LD_LIBRARY_PATH={folder}", .. variables];
    }

    /// <summary>Runs the program to its end, and checks that it did nothing that CUDA would refuse.</summary>
    public static async Task<CliResult> RunAsync(IEnumerable<string> arguments, params string[] variables)
    {
        using var process = new StrataProcess(arguments, Wrapper(variables));
        var result = await process.ExitAsync();
        AssertNoViolation(result.Errors);
        return result;
    }

    /// <summary>
    /// Has the calling test pass in another process that is under it, since a process has one libtorch.
    /// </summary>
    /// <returns>That process's standard error.</returns>
    public static string RunThisTest(string[] variables, [CallerMemberName] string test = "") =>
        ChildTest.Run(Wrapper(variables), test);

    public static void AssertNoViolation(string errors) =>
        Assert.DoesNotContain(errors.Split('\n'), line => line.Contains("violation", StringComparison.Ordinal));

    /// <summary>The most memory that an ended process had in use on each device.</summary>
    public static long[] PeakBytes(CliResult result) =>
        [
            .. result
                .Errors.Split(Peaks)[^1]
                .Split('\n')[0]
                .Split(' ')
                .Select(bytes => long.Parse(bytes, CultureInfo.InvariantCulture)),
        ];

    private static void Build(string folder, string wrappers)
    {
        string Built(string name) => Path.Combine(folder, name);

        var real = File.ReadAllBytes(Path.Combine(AppContext.BaseDirectory, TorchBindings.FileName));
        ElfVersionNeeds.Weaken(real, "GLIBCXX_3.4.32");
        File.WriteAllBytes(Built("real-bindings.so"), real);
        File.WriteAllText(Built("wrappers.c"), wrappers);
        Tools.Run("gcc", "-c", "-fPIC", $"-I{Sources}", Built("wrappers.c"), "-o", Built("wrappers.o")).Succeeded();
        string[] flags = ["-std=c++17", "-O1", "-Wall", "-Werror", "-shared", "-fPIC", "-Wl,-Bsymbolic"];
        string[] inputs = [$"-DREAL_BINDINGS=\"{Built("real-bindings.so")}\"", .. Directory.GetFiles(Sources, "*.cpp")];
        Tools.Run("g++", [.. flags, .. inputs, Built("wrappers.o"), "-o", Built(TorchBindings.FileName)]).Succeeded();

        foreach (var part in LibtorchFiles)
            File.CreateSymbolicLink(Built(Path.GetFileName(part)), part);
        foreach (var role in (string[])["libtorch_cuda.so", "libcuda.so.1"])
            File.CreateSymbolicLink(Built(role), TorchBindings.FileName);
    }
}
