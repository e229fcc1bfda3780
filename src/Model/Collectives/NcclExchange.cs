using System.Runtime.InteropServices;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Collectives;

/// <summary>
/// Between GPUs in any processes, over NCCL's sends and receives. No call blocks, so all can be given up.
/// </summary>
internal sealed unsafe class NcclExchange : Exchange
{
    private readonly Nccl nccl = Nccl.Library ?? throw new RankLostException("NCCL 2.14 or later was not found.");
    private readonly nint* communicator = (nint*)NativeMemory.AllocZeroed((nuint)sizeof(nint));
    private readonly byte[] id = [];

    /// <param name="networkInterface">The only one to listen on, such as <c>lo</c>.</param>
    public NcclExchange(RankPlace place, string networkInterface)
        : base(place)
    {
        EnterDevice();
        // Beyond loopback, a cluster's own choice of interface stays.
        if (networkInterface == "lo")
            NativeEnvironment.Set("NCCL_SOCKET_IFNAME", "=lo");
        else
            NativeEnvironment.SetDefault("NCCL_SOCKET_IFNAME", $"={networkInterface}");
        NcclLog.Redirect();
        if (Rank == 0)
            Check(nccl.NewId(out id));
    }

    public override byte[] Address => id;

    public override void Connect(IReadOnlyList<byte[]> addresses)
    {
        EnterDevice();
        Check(nccl.Join(communicator, Ranks, addresses[0], Rank));
        PollUntil(IsSettled);
    }

    public override void Dispose()
    {
        Abort();
        NativeMemory.Free(communicator);
        base.Dispose();
    }

    protected override void Move(Tensor?[] sent, Tensor?[] received)
    {
        if (*communicator == 0)
            throw new RankLostException("NCCL has been aborted.");
        EnterDevice();
        try
        {
            Enqueue(sent, received);
            PollUntil(IsSettled);
            PollUntil(() => IsSettled() && CudaDriver.IsIdle());
        }
        catch
        {
            // NCCL's kernels hold the stream, and write to tensors that are about to be freed, until this is done.
            Abort();
            throw;
        }
    }

    private static nint AddressOf(Tensor tensor)
    {
        nint address;
        var get = (delegate* unmanaged<nint, nint*, int>)TorchRuntime.Libtorch!.Export("aoti_torch_get_data_ptr");
        return tensor.is_contiguous() && get(tensor.Handle, &address) == 0
            ? address
            : throw new ArgumentException("Only a contiguous tensor can be exchanged.", nameof(tensor));
    }

    private void Enqueue(Tensor?[] sent, Tensor?[] received)
    {
        Check(nccl.StartGroup());
        var results = new List<int>();
        for (var peer = 0; peer < Ranks; peer++)
        {
            if (sent[peer] is { } outgoing)
                results.Add(nccl.Send(*communicator, AddressOf(outgoing), BytesOf(outgoing), peer));
            if (received[peer] is { } incoming)
                results.Add(nccl.Receive(*communicator, AddressOf(incoming), BytesOf(incoming), peer));
        }
        // The group is closed even after an error, or this thread's next call would become part of it.
        results.Add(nccl.EndGroup());
        results.ForEach(result => Check(result));
    }

    private bool IsSettled() => Check(nccl.StateOf(*communicator)) == Nccl.Success;

    private int Check(int result) =>
        result is Nccl.Success or Nccl.InProgress
            ? result
            : throw new RankLostException($"NCCL: {nccl.Describe(result)}. NCCL_DEBUG=WARN shows more.");

    private void EnterDevice()
    {
        if (!Device.IsCuda || !CudaDriver.TryEnter(Device.Torch.index))
            throw new RankLostException($"NCCL cannot use {Device.Name}.");
    }

    private void Abort()
    {
        if (*communicator != 0)
            _ = nccl.Abort(*communicator);
        *communicator = 0;
    }
}
