using System.Runtime.InteropServices;
using System.Threading.Channels;
using static TorchSharp.torch;

namespace Strata.Model.Native;

/// <summary>
/// Takes bytes off a device's thread. That thread only copies them to host memory; they are consumed, in order, on the
/// thread pool. It waits only while the device's share of host memory is full of copies.
/// </summary>
internal sealed class HostCopy : IDisposable
{
    public const int ChunkBytes = 16 << 20;
    private readonly Channel<Chunk> chunks = Channel.CreateUnbounded<Chunk>();
    private readonly SemaphoreSlim room;

    public HostCopy(ComputeDevice device, Action<ReadOnlySpan<byte>> consume)
    {
        room = device.RoomForCopies;
        Consumed = Task.Run(() => ConsumeAsync(consume));
    }

    /// <summary>Ends once this is disposed and every byte is consumed. It fails if the consumer has.</summary>
    public Task Consumed { get; }

    /// <summary>The tensor may be changed as soon as this returns.</summary>
    public void Add(Tensor tensor, Precision precision)
    {
        var length = ChunkBytes / precision.Bytes();
        for (long start = 0; start < tensor.numel(); start += length)
        {
            using var scope = NewDisposeScope();
            var chunk = tensor.detach().view(-1).narrow(0, start, Math.Min(length, tensor.numel() - start));
            var bytes = chunk.to(precision.ToScalarType(), CPU).bytes;
            room.Wait();
            chunks.Writer.TryWrite(new Chunk(bytes));
        }
    }

    /// <summary>No more bytes will come.</summary>
    public void Dispose() => chunks.Writer.TryComplete();

    private async Task ConsumeAsync(Action<ReadOnlySpan<byte>> consume)
    {
        try
        {
            await DrainAsync(consume);
        }
        finally
        {
            // After a failure the device's thread must still find room for the rest.
            await DrainAsync(_ => { });
        }
    }

    private async Task DrainAsync(Action<ReadOnlySpan<byte>> consume)
    {
        await foreach (var chunk in chunks.Reader.ReadAllAsync())
        {
            try
            {
                consume(chunk.Bytes);
            }
            finally
            {
                chunk.Dispose();
                room.Release();
            }
        }
    }

    /// <summary>
    /// Outside the managed heap, whose collector would stop every thread to sweep gigabytes of these.
    /// </summary>
    private readonly unsafe struct Chunk : IDisposable
    {
        private readonly void* start;
        private readonly int length;

        public Chunk(ReadOnlySpan<byte> source)
        {
            length = source.Length;
            start = NativeMemory.Alloc((nuint)length);
            source.CopyTo(Bytes);
        }

        public Span<byte> Bytes => new(start, length);

        public void Dispose() => NativeMemory.Free(start);
    }
}
