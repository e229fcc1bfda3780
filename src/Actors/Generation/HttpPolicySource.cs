using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Generation;

/// <summary>
/// Streams weights from the learner straight into tensors. They are handed out only if their hash is right.
/// </summary>
/// <param name="config">With LoRA, the frozen weights are fetched once, and after that only the adapters.</param>
/// <param name="patience">How long a transfer may stall.</param>
/// <param name="nearby">A learner in this process, which may or may not be the active one.</param>
public sealed class HttpPolicySource(
    HttpClient client,
    ModelConfig config,
    ComputeDevice device,
    Precision precision,
    TimeSpan patience,
    IPolicySource? nearby = null
) : IPolicySource, IDisposable
{
    private Weights? weights;
    private string? frozenSha256;

    public async Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted)
    {
        if (nearby is not null)
        {
            try
            {
                return await nearby.AcquireAsync(wanted);
            }
            catch (Exception standby) when (standby is InvalidOperationException or TimeoutException)
            {
                // It is not the active learner.
            }
        }

        weights ??= await device.Run(Allocate);
        if (weights.Frozen is not null && frozenSha256 != wanted.Frozen.Sha256)
        {
            frozenSha256 = null;
            await FetchAsync(wanted.Frozen, weights.Frozen);
            frozenSha256 = wanted.Frozen.Sha256;
        }
        await FetchAsync(wanted.Trained, weights);
        return (weights, wanted);
    }

    public void Dispose() =>
        device
            .Run(() =>
            {
                weights?.Frozen?.Dispose();
                weights?.Dispose();
            })
            .Wait();

    private Weights Allocate()
    {
        var whole = Weights.Zeros(config with { Lora = null }, device, precision);
        return config.Lora is { } lora ? Weights.Adapters(whole, lora, precision) : whole;
    }

    private async Task FetchAsync(Download download, Weights target)
    {
        using var stalled = new CancellationTokenSource(patience);
        using var response = await client.GetAsync(
            download.Address,
            HttpCompletionOption.ResponseHeadersRead,
            stalled.Token
        );
        await using var body = await response.EnsureSuccessStatusCode().Content.ReadAsStreamAsync();
        if (await WeightTransfer.ImportAsync(target, body, patience) != download.Sha256)
            throw new IOException($"what came from {download.Address} has the wrong hash.");
    }
}
