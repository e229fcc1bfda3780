using System.Runtime.InteropServices;

namespace Strata.Model.Native;

/// <summary>
/// Until it is disposed, discards what native code prints on standard output. .NET's console writes through a
/// descriptor of its own, and is not affected.
/// </summary>
internal sealed partial class StandardOutputDiversion : IDisposable
{
    private const int StandardOutput = 1;
    private static readonly Lock Gate = new();
    private readonly int original;

    public StandardOutputDiversion()
    {
        // The console takes its descriptor when it is first used, which must not be in the meantime.
        _ = Console.Out;
        using var nowhere = File.OpenHandle("/dev/null", access: FileAccess.Write, share: FileShare.ReadWrite);
        Gate.Enter();
        original = Duplicate(StandardOutput);
        _ = DuplicateOnto((int)nowhere.DangerousGetHandle(), StandardOutput);
    }

    public void Dispose()
    {
        _ = FlushStreams(0);
        _ = DuplicateOnto(original, StandardOutput);
        _ = Close(original);
        Gate.Exit();
    }

    [LibraryImport("libc", EntryPoint = "dup")]
    private static partial int Duplicate(int descriptor);

    [LibraryImport("libc", EntryPoint = "dup2")]
    private static partial int DuplicateOnto(int descriptor, int target);

    [LibraryImport("libc", EntryPoint = "close")]
    private static partial int Close(int descriptor);

    [LibraryImport("libc", EntryPoint = "fflush")]
    private static partial int FlushStreams(nint all);
}
