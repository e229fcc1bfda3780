using System.Runtime.InteropServices;
using Strata.Model.Native;

namespace Strata.Tests.Support;

/// <summary>
/// Counts the operations that this thread asks of libtorch, through libtorch's own profiling hook. One that only makes
/// a view or allocates would launch nothing on a GPU, and is not counted.
/// </summary>
internal static unsafe class OperationCounter
{
    /// <summary>Where one of these has to copy after all, the copy inside it is seen.</summary>
    private static readonly HashSet<string> LaunchNothing =
    [
        .. (
            "alias as_strided chunk contiguous detach empty empty_like empty_strided expand flatten narrow permute "
            + "reshape _reshape_alias resolve_conj resolve_neg select slice split split_with_sizes squeeze t to "
            + "transpose unsqueeze view _unsafe_view"
        )
            .Split(' ')
            .Select(name => $"aten::{name}"),
    ];

    private static readonly delegate* unmanaged<nint, nint> NameOf = (delegate* unmanaged<nint, nint>)
        TorchRuntime.Libtorch!.Export("_ZNK2at14RecordFunction4nameEv");

    [ThreadStatic]
    private static Tally? tally;

    public static int Count(Action work)
    {
        var libtorch = TorchRuntime.Libtorch!;
        var add = (delegate* unmanaged<Callbacks, ulong>)
            libtorch.Export("_ZN2at22addThreadLocalCallbackENS_22RecordFunctionCallbackE");
        var remove = (delegate* unmanaged<ulong, void>)libtorch.Export("_ZN2at14removeCallbackEm");
        tally = new Tally();
        var hook = add(
            new Callbacks
            {
                Start = &Start,
                End = &End,
                SampledShare = 1,
                Scopes = 1,
            }
        );
        try
        {
            work();
            return tally.Operations;
        }
        finally
        {
            remove(hook);
        }
    }

    /// <param name="state">Where C++ expects the result: a pointer to any state for <see cref="End"/>.</param>
    [UnmanagedCallersOnly]
    private static nint* Start(nint* state, nint operation)
    {
        tally!.Depth++;
        tally.HasWork |= !LaunchNothing.Contains(Marshal.PtrToStringUTF8(NameOf(operation))!);
        *state = 0;
        return state;
    }

    [UnmanagedCallersOnly]
    private static void End(nint operation, nint state)
    {
        if (--tally!.Depth > 0 || !tally.HasWork)
            return;
        tally.Operations++;
        tally.HasWork = false;
    }

    /// <summary>
    /// The layout of <c>at::RecordFunctionCallback</c>. The first of the scopes is that of operators.
    /// </summary>
    [StructLayout(LayoutKind.Sequential, Size = 40)]
    private struct Callbacks
    {
        public delegate* unmanaged<nint*, nint, nint*> Start;
        public delegate* unmanaged<nint, nint, void> End;
        public double SampledShare;
        public ulong Scopes;
    }

    private sealed class Tally
    {
        public int Operations { get; set; }

        public int Depth { get; set; }

        public bool HasWork { get; set; }
    }
}
