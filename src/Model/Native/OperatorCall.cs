using System.Runtime.InteropServices;
using System.Text;
using static TorchSharp.torch;

namespace Strata.Model.Native;

/// <summary>
/// One call of a libtorch operator that TorchSharp does not bind, through PyTorch's stable C interface. Give every
/// argument of the operator's schema, in order. libtorch takes over whatever is allocated for them.
/// </summary>
/// <param name="name">Such as <c>aten::rms_norm</c>.</param>
internal sealed unsafe class OperatorCall(string name)
{
    /// <summary>Release 2.10, whose way of writing arguments this class follows.</summary>
    private const ulong InterfaceVersion = (2UL << 56) | (10UL << 48);

    private readonly List<ulong> stack = [];

    public OperatorCall Tensor(Tensor value) => Push(Copy(value));

    public OperatorCall Whole(long value) => Push((ulong)value);

    public OperatorCall Number(double value) => Push(BitConverter.DoubleToUInt64Bits(value));

    public OperatorCall Flag(bool value) => Push(value ? 1UL : 0);

    public OperatorCall Absent() => Push(0);

    public OperatorCall Optional(Tensor? value) => value is null ? Absent() : Push(Boxed(Copy(value)));

    public OperatorCall Optional(double value) => Push(Boxed(BitConverter.DoubleToUInt64Bits(value)));

    public OperatorCall OptionalWhole(long? value) => value is { } whole ? Push(Boxed((ulong)whole)) : Absent();

    public OperatorCall Tensors(IEnumerable<Tensor> values) => List([.. values.Select(Copy)]);

    public OperatorCall Shape(long size) => List([(ulong)size]);

    public OperatorCall EmptyList() => List([]);

    public OperatorCall Text(string value)
    {
        ulong text;
        var bytes = Encoding.UTF8.GetBytes(value);
        fixed (byte* first = bytes)
            _ = Exports.NewString(first, (nuint)bytes.Length, &text);
        return Push(text);
    }

    /// <summary>For an operator that changes its arguments, and returns nothing.</summary>
    public void Run() => Dispatch();

    /// <param name="results">How many tensors the operator returns.</param>
    /// <returns>The first, which belongs to the caller's dispose scope.</returns>
    public Tensor RunForFirstOf(int results)
    {
        Dispatch();
        for (var unwanted = 1; unwanted < results; unwanted++)
            _ = Exports.DeleteHandle(stack[unwanted]);
        return TorchSharp.torch.Tensor.UnsafeCreateTensor((nint)stack[0]);
    }

    private static ulong Copy(Tensor tensor)
    {
        ulong copy;
        _ = Exports.CopyHandle(tensor.Handle, &copy);
        GC.KeepAlive(tensor);
        return copy;
    }

    private static ulong Boxed(ulong value)
    {
        var box = (ulong*)NativeMemory.Alloc(sizeof(ulong));
        *box = value;
        return (ulong)box;
    }

    private OperatorCall List(ulong[] items)
    {
        ulong list;
        _ = Exports.NewList((nuint)items.Length, &list);
        foreach (var item in items)
            _ = Exports.AddToList(list, item);
        return Push(list);
    }

    private OperatorCall Push(ulong value)
    {
        stack.Add(value);
        return this;
    }

    private void Dispatch()
    {
        byte noOverload = 0;
        fixed (byte* text = Encoding.ASCII.GetBytes(name + '\0'))
        fixed (ulong* arguments = CollectionsMarshal.AsSpan(stack))
        {
            // This interface prints its error, and hands over no text.
            if (Exports.Call(text, &noOverload, arguments, InterfaceVersion) != 0)
            {
                throw new OperatorFailedException(
                    $"{name} failed, for the reason printed above it. If that is not \"out of memory\", "
                        + "set fused-operators=false."
                );
            }
        }
    }

    private static class Exports
    {
        public static readonly delegate* unmanaged<byte*, byte*, ulong*, ulong, int> Call = (delegate* unmanaged<
            byte*,
            byte*,
            ulong*,
            ulong,
            int>)
            TorchBindings.Export("torch_call_dispatcher");

        public static readonly delegate* unmanaged<nint, ulong*, int> CopyHandle = (delegate* unmanaged<
            nint,
            ulong*,
            int>)
            TorchBindings.Export("aoti_torch_new_tensor_handle");

        public static readonly delegate* unmanaged<ulong, int> DeleteHandle = (delegate* unmanaged<ulong, int>)
            TorchBindings.Export("aoti_torch_delete_tensor_object");

        public static readonly delegate* unmanaged<nuint, ulong*, int> NewList = (delegate* unmanaged<
            nuint,
            ulong*,
            int>)
            TorchBindings.Export("torch_new_list_reserve_size");

        public static readonly delegate* unmanaged<byte*, nuint, ulong*, int> NewString = (delegate* unmanaged<
            byte*,
            nuint,
            ulong*,
            int>)
            TorchBindings.Export("torch_new_string_handle");

        public static readonly delegate* unmanaged<ulong, ulong, int> AddToList = (delegate* unmanaged<
            ulong,
            ulong,
            int>)
            TorchBindings.Export("torch_list_push_back");
    }
}

/// <summary>Of the same kind as TorchSharp's own errors. Its usual cause is a want of memory.</summary>
internal sealed class OperatorFailedException(string message) : ExternalException(message);
