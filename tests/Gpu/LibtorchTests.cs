using Strata.Model.Native;

namespace Strata.Tests.Gpu;

/// <summary>Pointing the program at another libtorch than its own.</summary>
public sealed class LibtorchTests : IDisposable
{
    private const string Package = "venv/lib/python3.12/site-packages/torch/lib";
    private readonly Scratch scratch = new();

    public LibtorchTests() => Assert.SkipUnless(OperatingSystem.IsLinux(), "Only on Linux can libtorch be chosen.");

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_copy_in_a_virtual_environment_is_loaded_in_place_of_the_programs_own()
    {
        Directory.CreateDirectory(scratch[Package]);
        foreach (var file in PretendCuda.LibtorchFiles)
            File.Copy(file, Path.Combine(scratch[Package], Path.GetFileName(file)));
        using var train = new StrataProcess([
            .. StrataCli.SmallDemo(scratch["run"], 1000),
            "--libtorch",
            scratch["venv"],
        ]);
        await train.UntilAsync(() => StrataCli.StepsDone(scratch["run"]) > 0);
        Assert.True(train.HasLoaded(Path.Combine(scratch[Package], "libtorch_cpu.so")));
        Assert.False(train.HasLoaded(Path.Combine(AppContext.BaseDirectory, "libtorch_cpu.so")));
    }

    [Fact]
    public async Task Doctor_names_the_library_that_is_missing()
    {
        Directory.CreateDirectory(scratch[Package]);
        foreach (
            var file in PretendCuda.LibtorchFiles.Where(file => !file.EndsWith("libc10.so", StringComparison.Ordinal))
        )
            File.CreateSymbolicLink(Path.Combine(scratch[Package], Path.GetFileName(file)), file);
        using var doctor = new StrataProcess(["doctor", "--libtorch", scratch[Package]]);
        var result = await doctor.ExitAsync();
        Assert.Equal(1, result.ExitCode);
        Assert.Contains("libc10.so: cannot open shared object file", result.Output);
    }

    [Fact]
    public async Task Another_release_is_refused_by_its_version()
    {
        const string source = "unsigned long aoti_torch_abi_version(void) { return 2UL << 56 | 9UL << 48; }";
        var folder = NativeBuild.Folder("libtorch-2.9", [source], built =>
        {
            foreach (var name in (string[])["libtorch.so", "libtorch_cpu.so"])
                Tools
                    .Run("gcc", "-shared", scratch.Write("old.c", source), "-o", Path.Combine(built, name))
                    .Succeeded();
        });
        using var train = new StrataProcess([.. StrataCli.SmallDemo(scratch["run"]), "--libtorch", folder]);
        (await train.ExitAsync()).AssertRefused("is 2.9, not 2.10", "pip install torch==2.10");
    }

    [Fact]
    public void A_folder_without_one_is_refused_with_the_cure() =>
        Assert.Contains("pip install", Assert.Throws<InvalidDataException>(() => Libtorch.Find(scratch.Root)).Message);
}
