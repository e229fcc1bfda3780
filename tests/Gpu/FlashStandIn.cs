using System.Runtime.InteropServices;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Tests.Gpu;

/// <summary>
/// CPU kernels for libtorch's variable-length FlashAttention, written from its definition. Calls reach them through the
/// real operators' schemas and the real gradient rule. They stay for the life of the process.
/// </summary>
internal static unsafe class FlashStandIn
{
    public static int Calls { get; private set; }

    /// <summary>Aligns queries with a sequence's first keys, as FlashAttention did before its release 2.1.</summary>
    public static bool IsMisaligned { get; set; }

    public static void Register()
    {
        var libtorch = TorchRuntime.Libtorch!;
        var open = (delegate* unmanaged<nint, nint, nint, uint, nint*, int>)
            libtorch.Export("aoti_torch_library_init_impl");
        var add = (delegate* unmanaged<nint, nint, delegate* unmanaged<nint*, long, long, void>, ulong, int>)
            libtorch.Export("torch_library_impl");
        static nint Text(string text) => Marshal.StringToHGlobalAnsi(text);
        const ulong version = (2UL << 56) | (10UL << 48);
        nint library;
        Assert.Equal(0, open(Text("aten"), Text("CPU"), Text(nameof(FlashStandIn)), 1, &library));
        Assert.Equal(0, add(library, Text("_flash_attention_forward"), &Forward, version));
        Assert.Equal(0, add(library, Text("_flash_attention_backward"), &Backward, version));
    }

    [UnmanagedCallersOnly]
    private static void Forward(nint* stack, long arguments, long results)
    {
        using var scope = NewDisposeScope();
        Calls++;
        Tensor? Optional(int place) => stack[place] == 0 ? null : Tensor.UnsafeCreateTensor(*(nint*)stack[place]);
        var (query, key, value) = (Argument(stack, 0), Argument(stack, 1), Argument(stack, 2));
        var bounds = new Bounds(
            Optional(3)!,
            Optional(4)!,
            Optional(13),
            stack[5],
            stack[6],
            IsCausal: (byte)stack[8] != 0,
            Earlier: WholeOrNull(stack[11])
        );
        var output = Probabilities(query, key, bounds).matmul(HeadsFirst(value, query)).transpose(0, 1);
        Return(stack, [output.to_type(query.dtype).contiguous(), zeros(1), zeros(1), zeros(1), zeros(1)]);
    }

    [UnmanagedCallersOnly]
    private static void Backward(nint* stack, long arguments, long results)
    {
        using var scope = NewDisposeScope();
        var (query, key, value) = (Argument(stack, 1), Argument(stack, 2), Argument(stack, 3));
        var bounds = new Bounds(
            Argument(stack, 6),
            Argument(stack, 7),
            null,
            stack[8],
            stack[9],
            IsCausal: (byte)stack[11] != 0,
            Earlier: WholeOrNull(stack[15])
        );
        var ofOutput = HeadsFirst(Argument(stack, 0), query);
        var probabilities = Probabilities(query, key, bounds);
        var ofProbabilities = ofOutput.matmul(HeadsFirst(value, query).mT);
        var ofScores = (
            probabilities * ofProbabilities.Minus((ofProbabilities * probabilities).sum(-1, keepdim: true))
        ).Over(Math.Sqrt(query.shape[2]));

        Tensor Like(Tensor input, Tensor gradient) =>
            gradient
                .view(input.shape[1], -1, input.shape[0], input.shape[2])
                .sum(1)
                .transpose(0, 1)
                .to_type(input.dtype);
        Return(
            stack,
            [
                Like(query, ofScores.matmul(HeadsFirst(key, query))),
                Like(key, ofScores.mT.matmul(HeadsFirst(query, query))),
                Like(value, probabilities.mT.matmul(ofOutput)),
            ]
        );
    }

    /// <returns>[heads, all queries, all keys]</returns>
    private static Tensor Probabilities(Tensor query, Tensor key, Bounds bounds)
    {
        int[] queryStarts = [.. bounds.QueryStarts.data<int>()],
            keyStarts = [.. bounds.KeyStarts.data<int>()];
        var hidden = ones([query.shape[0], key.shape[0]], ScalarType.Bool);
        for (var sequence = 0; sequence < queryStarts.Length - 1; sequence++)
        {
            var queries = queryStarts[sequence + 1] - queryStarts[sequence];
            var keys = bounds.KeysUsed?.data<int>()[sequence] ?? keyStarts[sequence + 1] - keyStarts[sequence];
            Assert.True(bounds.IsCausal && queries <= bounds.MostQueries && keys <= bounds.MostKeys);
            var all = ones([queries, keys], ScalarType.Bool);
            var tooEarly = all.tril(keys - queries - (bounds.Earlier ?? keys) - 1);
            hidden
                .narrow(0, queryStarts[sequence], queries)
                .narrow(1, keyStarts[sequence], keys)
                .copy_(all.triu(1 + (IsMisaligned ? 0 : keys - queries)) | tooEarly);
        }
        return HeadsFirst(query, query)
            .matmul(HeadsFirst(key, query).mT)
            .Over(Math.Sqrt(query.shape[2]))
            .masked_fill(hidden, Scalars.Of(double.NegativeInfinity))
            .softmax(-1);
    }

    private static Tensor HeadsFirst(Tensor heads, Tensor query) =>
        heads.Widened().repeat_interleave(query.shape[1] / heads.shape[1], 1).transpose(0, 1);

    private static long? WholeOrNull(nint boxed) => boxed == 0 ? null : *(long*)boxed;

    private static Tensor Argument(nint* stack, int place) => Tensor.UnsafeCreateTensor(stack[place]);

    private static void Return(nint* stack, Tensor[] results)
    {
        var copy = (delegate* unmanaged<nint, nint*, int>)TorchRuntime.Libtorch!.Export("aoti_torch_new_tensor_handle");
        for (var place = 0; place < results.Length; place++)
            Assert.Equal(0, copy(results[place].Handle, stack + place));
    }

    /// <param name="Earlier">How many keys before its own a query sees; null for all.</param>
    private sealed record Bounds(
        Tensor QueryStarts,
        Tensor KeyStarts,
        Tensor? KeysUsed,
        long MostQueries,
        long MostKeys,
        bool IsCausal,
        long? Earlier
    );
}
