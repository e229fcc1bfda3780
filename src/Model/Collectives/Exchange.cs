using System.Diagnostics;
using System.Runtime.InteropServices;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Collectives;

/// <summary>One of a learner's ranks has died, frozen or given up, so the others cannot go on together.</summary>
internal sealed class RankLostException(string message) : Exception(message);

/// <summary>A rank's place among its learner's ranks.</summary>
/// <param name="Abandoned">Signalled when the ranks can no longer work together. It ends every wait.</param>
internal sealed record RankPlace(int Rank, int Ranks, ComputeDevice Device, CancellationToken Abandoned);

/// <summary>
/// How ranks hand each other tensors. It only moves bytes, and all sums are left to the receiver, so every engine gives
/// the same bits. All ranks make the same calls in the same order, each on its device's thread.
/// </summary>
internal abstract class Exchange(RankPlace place) : IDisposable
{
    public int Rank => place.Rank;

    public int Ranks => place.Ranks;

    public ComputeDevice Device => place.Device;

    public long BytesSent { get; private set; }

    /// <summary>The time spent on moving bytes, and on waiting for other ranks.</summary>
    public TimeSpan Idle { get; private set; }

    /// <summary>What the other ranks must be told before they can connect.</summary>
    public virtual byte[] Address => [];

    /// <summary>
    /// While it is set nothing moves, and every rank seems to have said what this one says. So one rank can try out
    /// the memory that an update takes.
    /// </summary>
    public bool IsMuted { get; set; }

    protected CancellationToken Abandoned => place.Abandoned;

    /// <param name="addresses">Every rank's, in order.</param>
    public virtual void Connect(IReadOnlyList<byte[]> addresses) { }

    /// <summary>
    /// Sends <c>sent[r]</c> to each other rank r, and fills <c>received[r]</c> from it. Tensors are contiguous and on
    /// this rank's device; null stands for nothing. This rank's own entries are not used.
    /// </summary>
    public void Swap(IReadOnlyList<Tensor?> sent, IReadOnlyList<Tensor?> received)
    {
        if (Ranks == 1 || IsMuted)
            return;
        ThrowIfAbandoned();
        var started = Stopwatch.GetTimestamp();
        Tensor?[] OfOthers(IReadOnlyList<Tensor?> tensors) =>
            [.. tensors.Select((tensor, rank) => rank == Rank || BytesOf(tensor) == 0 ? null : tensor)];
        var outgoing = OfOthers(sent);
        using (no_grad())
            Move(outgoing, OfOthers(received));
        BytesSent += outgoing.Sum(BytesOf);
        Idle += Stopwatch.GetElapsedTime(started);
    }

    /// <returns>Every rank's numbers, in order. Their lengths may differ.</returns>
    public T[][] Gather<T>(T[] own)
        where T : unmanaged
    {
        if (Ranks == 1 || IsMuted)
            return [.. Enumerable.Repeat(own, Ranks)];
        var bytes = MemoryMarshal.AsBytes(own.AsSpan()).ToArray();
        var lengths = GatherBytes(BitConverter.GetBytes(bytes.Length), _ => sizeof(int));
        var all = GatherBytes(bytes, rank => BitConverter.ToInt32(lengths[rank]));
        return Array.ConvertAll(all, theirs => MemoryMarshal.Cast<byte, T>(theirs).ToArray());
    }

    /// <summary>Proves that bytes pass between every two ranks.</summary>
    public void Try()
    {
        static long[] Pattern(int rank) => [.. Enumerable.Range(0, 1024).Select(at => 1_000_003L * rank + at)];
        foreach (var (rank, theirs) in Gather(Pattern(Rank)).Index())
        {
            if (!theirs.SequenceEqual(Pattern(rank)))
                throw new RankLostException($"Rank {Rank} got other bytes than rank {rank} sent.");
        }
    }

    public virtual void Dispose() { }

    protected static long BytesOf(Tensor? tensor) => tensor is null ? 0 : tensor.numel() * tensor.ElementSize;

    protected abstract void Move(Tensor?[] sent, Tensor?[] received);

    /// <summary>No engine's own wait is used, since none of those can be broken off.</summary>
    protected void PollUntil(Func<bool> isDone)
    {
        for (var spinner = new SpinWait(); !isDone(); spinner.SpinOnce(sleep1Threshold: 100))
            ThrowIfAbandoned();
    }

    protected void ThrowIfAbandoned()
    {
        if (Abandoned.IsCancellationRequested)
            throw new RankLostException("Another rank has failed or gone.");
    }

    private byte[][] GatherBytes(byte[] own, Func<int, int> lengthOf)
    {
        using var scope = NewDisposeScope();
        var staged = empty(own.Length, ScalarType.Byte);
        if (own.Length > 0)
            own.CopyTo(staged.bytes);
        var sent = staged.to(Device.Torch);
        Tensor[] received =
        [
            .. Enumerable.Range(0, Ranks).Select(rank => empty(lengthOf(rank), ScalarType.Byte, Device.Torch)),
        ];
        Swap([.. Enumerable.Repeat(sent, Ranks)], received);
        received[Rank] = staged;
        return Array.ConvertAll(received, bytes => bytes.numel() == 0 ? [] : bytes.cpu().bytes.ToArray());
    }
}
