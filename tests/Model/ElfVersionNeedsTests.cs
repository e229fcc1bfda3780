using Strata.Model.Native;

namespace Strata.Tests.Model;

public class ElfVersionNeedsTests
{
    [Fact]
    public void Weakening_a_need_changes_only_that_entrys_flag()
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "The bindings are an ELF library only on Linux.");
        var original = File.ReadAllBytes(Path.Combine(AppContext.BaseDirectory, "libLibTorchSharp.so"));
        var patched = original.ToArray();

        Assert.False(ElfVersionNeeds.Weaken(patched, "GLIBCXX_3.4.3"));
        Assert.Equal(original, patched);
        Assert.True(ElfVersionNeeds.Weaken(patched, "GLIBCXX_3.4.32"));

        var changed = Assert.Single(Enumerable.Range(0, original.Length), at => original[at] != patched[at]);
        Assert.Equal(2, patched[changed]);
        // An entry starts with the ELF hash of its version's name, and its flags come next.
        Assert.Equal(0x0297f842u, BitConverter.ToUInt32(patched, changed - 4));
    }

    [Fact]
    public void A_file_that_is_no_library_is_left_alone() =>
        Assert.False(ElfVersionNeeds.Weaken("MZ not ELF"u8.ToArray(), "GLIBCXX_3.4.32"));
}
