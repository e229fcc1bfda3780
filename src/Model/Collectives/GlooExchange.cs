using static TorchSharp.torch;

namespace Strata.Model.Collectives;

/// <summary>Between processes, over libtorch's Gloo. A GPU's tensors go by way of host memory.</summary>
internal sealed class GlooExchange(RankPlace place, string networkInterface) : Exchange(place)
{
    private readonly GlooGroup group = new(place.Rank, place.Ranks, networkInterface);

    public override byte[] Address => group.AddressOf(Rank);

    public override void Connect(IReadOnlyList<byte[]> addresses)
    {
        foreach (var (rank, address) in addresses.Index().Where(other => other.Index != Rank))
            group.SetAddress(rank, address);
    }

    public override void Dispose()
    {
        group.Dispose();
        base.Dispose();
    }

    protected override void Move(Tensor?[] sent, Tensor?[] received)
    {
        using var scope = NewDisposeScope();
        var sentLengths = LengthsOf(sent);
        var receivedLengths = LengthsOf(received);
        var input = empty(sentLengths.Sum(), ScalarType.Byte);
        var output = empty(receivedLengths.Sum(), ScalarType.Byte);
        foreach (var (tensor, stretch) in sent.Zip(input.split(sentLengths)))
        {
            if (tensor is null)
                stretch.zero_();
            else
                tensor.cpu().bytes.CopyTo(stretch.bytes);
        }

        Await(group.StartAllToAll(output, receivedLengths, input, sentLengths));
        foreach (var (tensor, stretch) in received.Zip(output.split(receivedLengths)))
        {
            if (tensor is not null)
                Fill(tensor, stretch.bytes);
        }
    }

    /// <summary>Where there is nothing to send, one byte goes all the same, so that no buffer is empty.</summary>
    private static long[] LengthsOf(Tensor?[] tensors) =>
        Array.ConvertAll(tensors, tensor => Math.Max(1, BytesOf(tensor)));

    private void Fill(Tensor target, ReadOnlySpan<byte> bytes)
    {
        var staged = Device.IsCuda ? empty(target.shape, target.dtype) : target;
        bytes.CopyTo(staged.bytes);
        if (Device.IsCuda)
            target.copy_(staged);
    }

    private void Await(nint work)
    {
        try
        {
            PollUntil(() => GlooGroup.IsDone(work));
            if (GlooGroup.ErrorOf(work) is { } error)
                throw new RankLostException($"Gloo: {error.Split('\n')[0]}");
        }
        finally
        {
            GlooGroup.Release(work);
        }
    }
}
