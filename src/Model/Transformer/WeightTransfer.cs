using System.Security.Cryptography;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// Weights as a stream: the bare numbers, in the order and precision that <see cref="Weights.Hash"/> hashes.
/// </summary>
public static class WeightTransfer
{
    private const int ChunkBytes = 8 << 20;

    /// <summary>Call it on the device's thread.</summary>
    /// <returns>The SHA-256 of what was written.</returns>
    public static string Export(Weights weights, Stream output) =>
        StartExportAsync(weights, output).GetAwaiter().GetResult();

    /// <summary>As <see cref="Export"/>, but the device's thread is free again once this returns.</summary>
    internal static Task<string> StartExportAsync(Weights weights, Stream output) =>
        WeightHash.StartAsync(weights.Blocks, weights.Device, weights.Precision, output);

    /// <summary>Fills the weights a chunk at a time. The device's thread never waits for the stream.</summary>
    /// <param name="patience">The longest wait for one chunk.</param>
    /// <returns>The SHA-256 of what was read.</returns>
    public static async Task<string> ImportAsync(Weights weights, Stream input, TimeSpan patience)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        var (buffer, size) = (new byte[ChunkBytes], weights.Precision.Bytes());
        foreach (var block in weights.Blocks)
        {
            for (long start = 0, total = block.numel(); start < total; start += ChunkBytes / size)
            {
                var chunk = buffer.AsMemory(0, (int)Math.Min(ChunkBytes, (total - start) * size));
                using (var stalled = new CancellationTokenSource(patience))
                    await input.ReadExactlyAsync(chunk, stalled.Token).ConfigureAwait(false);
                hash.AppendData(chunk.Span);
                await weights
                    .Device.Run(() =>
                    {
                        using var scope = NewDisposeScope();
                        var staged = empty(chunk.Length / size, block.dtype);
                        chunk.Span.CopyTo(staged.bytes);
                        block.view(-1).narrow(0, start, staged.numel()).copy_(staged);
                    })
                    .ConfigureAwait(false);
            }
        }
        return Convert.ToHexStringLower(hash.GetHashAndReset());
    }
}
