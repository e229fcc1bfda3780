using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Strata.Model.Native;

namespace Strata.Model.Collectives;

/// <summary>NCCL's C functions. Each returns NCCL's result code.</summary>
internal sealed unsafe class Nccl
{
    public const int Success = 0;
    public const int InProgress = 7;
    private const int Bytes = 1;
    private const string Probe = "ncclGetVersion";

    /// <summary>The first release whose calls need not block.</summary>
    private const int OldestVersion = 21_400;

    private static readonly Lazy<Nccl?> Loaded = new(Load);
    private readonly nint library;

    private Nccl(nint library) => this.library = library;

    /// <summary>Null if there is no NCCL, or only one that is too old.</summary>
    public static Nccl? Library => Loaded.Value;

    public int NewId(out byte[] id)
    {
        UniqueId unique;
        var result = ((delegate* unmanaged<UniqueId*, int>)Export("ncclGetUniqueId"))(&unique);
        id = ((ReadOnlySpan<byte>)unique).ToArray();
        return result;
    }

    /// <param name="communicator">Memory that stays where it is, since NCCL goes on in the background.</param>
    public int Join(nint* communicator, int ranks, byte[] id, int rank)
    {
        var unique = MemoryMarshal.Read<UniqueId>(id);
        var config = new Config((nuint)sizeof(Config), Magic: 0xcafebeef, OldestVersion, Blocking: 0);
        var join = (delegate* unmanaged<nint*, int, UniqueId, int, Config*, int>)Export("ncclCommInitRankConfig");
        return join(communicator, ranks, unique, rank, &config);
    }

    public int StartGroup() => ((delegate* unmanaged<int>)Export("ncclGroupStart"))();

    public int EndGroup() => ((delegate* unmanaged<int>)Export("ncclGroupEnd"))();

    public int Send(nint communicator, nint buffer, long bytes, int peer) =>
        Transfer("ncclSend", communicator, buffer, bytes, peer);

    public int Receive(nint communicator, nint buffer, long bytes, int peer) =>
        Transfer("ncclRecv", communicator, buffer, bytes, peer);

    /// <returns>How the communicator's last call has turned out so far.</returns>
    public int StateOf(nint communicator)
    {
        int state;
        var result = ((delegate* unmanaged<nint, int*, int>)Export("ncclCommGetAsyncError"))(communicator, &state);
        return result == Success ? state : result;
    }

    public int Abort(nint communicator) => ((delegate* unmanaged<nint, int>)Export("ncclCommAbort"))(communicator);

    public string Describe(int result) =>
        Marshal.PtrToStringUTF8(((delegate* unmanaged<int, nint>)Export("ncclGetErrorString"))(result)) ?? $"{result}";

    /// <summary>The user's choice; or else the one inside libtorch, or that it has loaded, or the system's.</summary>
    private static Nccl? Load()
    {
        var library = Environment.GetEnvironmentVariable("STRATA_NCCL") is { Length: > 0 } path
            ? Libtorch.LoadFile(path)
            : TorchRuntime.Libtorch?.Cuda ?? 0;
        var isFound = library != 0 && NativeLibrary.TryGetExport(library, Probe, out _);
        if (!isFound && !NativeLibrary.TryLoad("libnccl.so.2", out library))
            return null;
        int version;
        var result = ((delegate* unmanaged<int*, int>)NativeLibrary.GetExport(library, Probe))(&version);
        return result == Success && version >= OldestVersion ? new Nccl(library) : null;
    }

    /// <summary>On the default stream, which is libtorch's too, so it follows whatever wrote the buffer.</summary>
    private int Transfer(string function, nint communicator, nint buffer, long bytes, int peer) =>
        ((delegate* unmanaged<nint, nuint, int, int, nint, nint, int>)Export(function))(
            buffer,
            (nuint)bytes,
            Bytes,
            peer,
            communicator,
            0
        );

    private nint Export(string name) => NativeLibrary.GetExport(library, name);

    [InlineArray(128)]
    private struct UniqueId
    {
        private byte first;
    }

    private readonly record struct Config(nuint Size, uint Magic, int Version, int Blocking);
}
