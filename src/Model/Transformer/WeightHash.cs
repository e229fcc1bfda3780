using System.Security.Cryptography;
using System.Text;
using Strata.Model.Files;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>SHA-256 of weights, computed off the device's thread.</summary>
internal static class WeightHash
{
    /// <summary>
    /// One SHA-256 takes about a second a gigabyte and cannot be shared out, so larger weights go by blocks.
    /// </summary>
    public static bool GoesByBlocks(ModelConfig trained) => trained.Parameters > 1L << 28;

    /// <summary>Call it on the device's thread, which is free again once this returns.</summary>
    /// <param name="output">Where the bytes are to go as well.</param>
    public static Task<string> StartAsync(
        IEnumerable<Tensor> blocks,
        ComputeDevice device,
        Precision precision,
        Stream? output = null
    )
    {
        var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        using var copy = new HostCopy(device, bytes =>
        {
            hash.AppendData(bytes);
            output?.Write(bytes);
        });
        foreach (var block in blocks)
            copy.Add(block, precision);
        return FinishAsync(hash, copy.Consumed);
    }

    /// <summary>As a run would journal these weights, if they are whole and in fp32.</summary>
    public static async Task<string> AsJournaledAsync(Weights weights)
    {
        Task<string> Of(params IEnumerable<Tensor> blocks) =>
            weights.Device.Run(() => StartAsync(blocks, weights.Device, weights.Precision)).Unwrap();
        return GoesByBlocks(weights.Config)
            ? OfBlocks(await Task.WhenAll(weights.Blocks.Select(block => Of(block))))
            : await Of(weights.Blocks);
    }

    /// <summary>The hash of the blocks' own hashes, in hexadecimal and in order.</summary>
    public static string OfBlocks(IEnumerable<string> hashes) =>
        Convert.ToHexStringLower(SHA256.HashData(Encoding.ASCII.GetBytes(string.Concat(hashes))));

    private static async Task<string> FinishAsync(IncrementalHash hash, Task consumed)
    {
        using (hash)
        {
            await consumed.ConfigureAwait(false);
            return Convert.ToHexStringLower(hash.GetHashAndReset());
        }
    }
}
