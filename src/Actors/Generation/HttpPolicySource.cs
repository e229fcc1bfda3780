using System.Runtime.CompilerServices;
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
    private readonly GeneratorWeights own = new(device);

    /// <summary>The hash of what each set of tensors holds.</summary>
    private readonly ConditionalWeakTable<Weights, string> fetched = [];

    public async Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted)
    {
        if (await GeneratorWeights.TryColocatedAsync(nearby, wanted) is { } colocated)
            return colocated;
        if (wanted.Trained is null)
            throw new IOException("the learner has not yet offered them to other nodes.");

        var weights = await device.Run(() => own.Allocate(config, precision));
        if (weights.Frozen is not null)
            await FetchAsync(wanted.Frozen, weights.Frozen);
        await FetchAsync(wanted.Trained, weights);
        return (weights, wanted);
    }

    public void Dispose() => own.Dispose();

    private async Task FetchAsync(Download download, Weights target)
    {
        if (fetched.TryGetValue(target, out var sha256) && sha256 == download.Sha256)
            return;
        fetched.Remove(target);
        using var stalled = new CancellationTokenSource(patience);
        using var response = await client.GetAsync(
            download.Address,
            HttpCompletionOption.ResponseHeadersRead,
            stalled.Token
        );
        await using var body = await response.EnsureSuccessStatusCode().Content.ReadAsStreamAsync();
        if (await WeightTransfer.ImportAsync(target, body, patience) != download.Sha256)
            throw new IOException($"what came from {download.Address} has the wrong hash.");
        fetched.AddOrUpdate(target, download.Sha256);
    }
}
