using System.Runtime.InteropServices;
using System.Text;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Collectives;

/// <summary>
/// The <c>ProcessGroupGloo</c> inside libtorch, called through its exported C++ symbols. The layouts are those of
/// libtorch 2.10 on Linux x64. A C++ exception on the calling thread would abort the process, so nothing here waits
/// inside libtorch: work is polled, and its error is read afterwards.
/// </summary>
internal sealed unsafe class GlooGroup : IDisposable
{
    private const string Group = "_ZN4c10d16ProcessGroupGloo";
    private const string Store = "_ZN4c10d9FileStore";
    private const string Text = "NSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE";

    /// <summary>
    /// A lost rank is noticed by the cluster, not by this, which must outlast the slowest rank's step.
    /// </summary>
    private static readonly TimeSpan Timeout = TimeSpan.FromHours(24);

    private static readonly Lock Creating = new();
    private static readonly Lazy<nint> IsCompleted = new(() => Export("_ZN4c10d4Work11isCompletedEv"));

    // Every rank has a store of its own, and is told the others' keys; so no file or port is shared.
    private readonly string storeFile = Path.Combine(Path.GetTempPath(), $"strata-gloo-{Guid.NewGuid():N}");
    private readonly long* store = (long*)NativeMemory.AllocZeroed(4096);
    private readonly void* group = NativeMemory.AllocZeroed(8192);

    /// <param name="networkInterface">The only one to listen on, such as <c>lo</c>.</param>
    public GlooGroup(int rank, int ranks, string networkInterface)
    {
        using var path = new CppString(storeFile);
        ((delegate* unmanaged<void*, void*, int, void>)Export($"{Store}C1E{Text}i"))(store, path.Pointer, -1);
        // One strong and one weak reference, so that libtorch never frees what it did not allocate.
        store[1] = 1 | (1L << 32);

        var options = DefaultOptions(networkInterface);
        var storePointer = store;
        var construct = (delegate* unmanaged<void*, void*, int, int, void*, void>)Export(
            $"{Group}C1ERKN3c1013intrusive_ptrINS_5StoreENS1_6detail34intrusive_target_default_null_typeIS3_EEEE"
                + "iiNS2_INS0_7OptionsENS5_ISA_EEEE"
        );
        // It prints a few lines, and standard output is for results.
        using (new StandardOutputDiversion())
            construct(group, &storePointer, rank, ranks, &options);
        Release(options);
    }

    public static bool IsAvailable =>
        TorchRuntime.Libtorch is not null && RuntimeInformation.ProcessArchitecture == Architecture.X64;

    public static bool IsDone(nint work) => ((delegate* unmanaged<nint, byte>)IsCompleted.Value)(work) != 0;

    /// <returns>Null if the finished work succeeded.</returns>
    public static string? ErrorOf(nint work)
    {
        var error = ((delegate* unmanaged<nint, CppObject>)Export("_ZNK4c10d4Work9exceptionEv"))(work).First;
        return error == 0 ? null : Marshal.PtrToStringUTF8(((delegate* unmanaged<nint, nint>)Virtual(error, 2))(error));
    }

    /// <summary>
    /// Gives up a reference to a counted object. The strong count is the low half of its second word.
    /// </summary>
    public static void Release(nint counted)
    {
        if (counted == 0 || (uint)Interlocked.Decrement(ref ((long*)counted)[1]) != 0)
            return;
        ((long*)counted)[1] = 0;
        ((delegate* unmanaged<nint, void>)Virtual(counted, 1))(counted);
    }

    /// <summary>Only for this group's own rank.</summary>
    public byte[] AddressOf(int rank)
    {
        using var key = new CppString(KeyOf(rank));
        var get = (delegate* unmanaged<void*, void*, CppObject>)Export($"{Store}3getERK{Text}");
        var vector = get(store, key.Pointer);
        var address = new Span<byte>((void*)vector.First, (int)(vector.Second - vector.First)).ToArray();
        NativeMemory.Free((void*)vector.First);
        return address;
    }

    public void SetAddress(int rank, byte[] address)
    {
        using var key = new CppString(KeyOf(rank));
        var set = (delegate* unmanaged<void*, void*, void*, void>)Export($"{Store}3setERK{Text}RKSt6vectorIhSaIhEE");
        fixed (byte* bytes = address)
        {
            var vector = Vector(bytes, bytes + address.Length);
            set(store, key.Pointer, &vector);
        }
    }

    /// <summary>Both tensors are bytes on the CPU, with a stretch of the given length for each rank.</summary>
    /// <returns>The work, which keeps both tensors alive, and which the caller must release.</returns>
    public nint StartAllToAll(Tensor output, long[] outputLengths, Tensor input, long[] inputLengths)
    {
        var start = (delegate* unmanaged<void*, nint, nint, void*, void*, void*, CppObject>)Export(
            $"{Group}13alltoall_baseERN2at6TensorES3_RSt6vectorIlSaIlEES7_RKNS_15AllToAllOptionsE"
        );
        // The group's own timeout, and no waiting.
        var options = stackalloc long[16];
        options[0] = -1;
        options[1] = 1;
        var outputVector = OwnedVector(outputLengths);
        var inputVector = OwnedVector(inputLengths);
        var work = start(group, output.Handle, input.Handle, &outputVector, &inputVector, options).First;
        // The work takes the vectors' memory for its own, and leaves null here.
        NativeMemory.Free((void*)outputVector.First);
        NativeMemory.Free((void*)inputVector.First);
        return work;
    }

    /// <summary>
    /// The destructor waits for work under way, which a frozen peer may never let end. So it has a thread of its own.
    /// </summary>
    public void Dispose()
    {
        var destroy = Export($"{Group}D1Ev");
        var destroying = new Thread(() =>
        {
            ((delegate* unmanaged<void*, void>)destroy)(group);
            File.Delete(storeFile);
        })
        {
            IsBackground = true,
        };
        destroying.Start();
        destroying.Join(TimeSpan.FromSeconds(0.2));
    }

    private static nint DefaultOptions(string networkInterface)
    {
        var create = (delegate* unmanaged<long, CppObject>)Export(
            $"{Group}7Options14create_defaultENSt6chrono8durationIlSt5ratioILl1ELl1000EEEE"
        );
        lock (Creating)
        {
            NativeEnvironment.Set("GLOO_SOCKET_IFNAME", networkInterface);
            // Otherwise the constructor would wait for every peer.
            NativeEnvironment.Set("TORCH_GLOO_LAZY_INIT", "1");
            return create((long)Timeout.TotalMilliseconds).First;
        }
    }

    private static string KeyOf(int rank) => $"0/{rank}";

    private static nint Export(string symbol) => TorchRuntime.Libtorch!.Export(symbol);

    private static nint Virtual(nint instance, int slot) => (*(nint**)instance)[slot];

    private static CppObject Vector(void* begin, void* end) => new((nint)begin, (nint)end, (nint)end, 0);

    private static CppObject OwnedVector(long[] numbers)
    {
        var begin = (long*)NativeMemory.Alloc((nuint)numbers.Length, sizeof(long));
        numbers.CopyTo(new Span<long>(begin, numbers.Length));
        return Vector(begin, begin + numbers.Length);
    }

    /// <summary>
    /// Room for a vector or a counted pointer. At over 16 bytes it is returned through a hidden argument, as they are.
    /// </summary>
    private readonly record struct CppObject(nint First, nint Second, nint Third, nint Fourth);

    /// <summary>A <c>std::string</c>. A callee that takes it by value may move its text away.</summary>
    private readonly struct CppString : IDisposable
    {
        public CppString(string text)
        {
            var length = Encoding.UTF8.GetByteCount(text);
            Pointer = (nint*)NativeMemory.AllocZeroed(32);
            Pointer[0] = (nint)NativeMemory.AllocZeroed((nuint)length + 1);
            Pointer[1] = length;
            Pointer[2] = length;
            Encoding.UTF8.GetBytes(text, new Span<byte>((void*)Pointer[0], length));
        }

        public nint* Pointer { get; }

        public void Dispose()
        {
            var isMovedFrom = Pointer[0] == (nint)(Pointer + 2);
            if (!isMovedFrom)
                NativeMemory.Free((void*)Pointer[0]);
            NativeMemory.Free(Pointer);
        }
    }
}
