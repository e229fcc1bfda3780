using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Generation;

/// <summary>Streams weights from the learner straight into tensors. They are handed out only if their hash is right.</summary>
/// <param name="nearby">A learner in this process, which may or may not be the active one.</param>
/// <param name="patience">How long a transfer may stall.</param>
public sealed class HttpPolicySource(
    HttpClient client, ModelConfig config, ComputeDevice device, Precision precision, TimeSpan patience, IPolicySource? nearby = null)
    : IPolicySource, IDisposable
{
    private Weights? weights;

    public async Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted)
    {
        if (nearby is not null)
        {
            try
            {
                return await nearby.AcquireAsync(wanted);
            }
            catch (InvalidOperationException)
            {
                // It is a standby.
            }
        }

        weights ??= await device.Run(() => Weights.Zeros(config, device, precision));
        using var stalled = new CancellationTokenSource(patience);
        using var response = await client.GetAsync(wanted.Address, HttpCompletionOption.ResponseHeadersRead, stalled.Token);
        await using var body = await response.EnsureSuccessStatusCode().Content.ReadAsStreamAsync();
        return await WeightTransfer.ImportAsync(weights, body, patience) == wanted.DownloadSha256
            ? (weights, wanted)
            : throw new IOException($"what came from {wanted.Address} has the wrong hash.");
    }

    public void Dispose() => device.Run(() => weights?.Dispose()).Wait();
}
