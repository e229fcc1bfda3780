using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Model.Native;
using Strata.Model.Text;

namespace Strata.Actors.Generation;

/// <summary>
/// Drives the engine on its device's thread. Each step queues the next, so new turns join the batch in between.
/// </summary>
public sealed class DeviceGenerator(
    ComputeDevice device,
    IPolicySource source,
    Tokenizer tokenizer,
    EngineSettings settings
) : IGenerator, IDisposable
{
    private Engine? engine;
    private bool stepQueued;

    public async Task<PolicyRef> LoadAsync(PolicyRef policy)
    {
        // The source may overwrite the weights in use, so no turn goes on meanwhile.
        await device.Run(() => engine?.Cancel());
        var (weights, acquired) = await source.AcquireAsync(policy);
        await device.Run(() => (engine ??= new Engine(weights, tokenizer, settings)).Use(weights));
        return acquired;
    }

    public Task<GeneratedTurn> GenerateAsync(GenerationRequest request) =>
        device
            .Run(() =>
            {
                var turn = engine!.Add(request);
                QueueStep();
                return turn;
            })
            .Unwrap();

    public void Release(long episode) =>
        device.Run(() =>
        {
            engine?.Release(episode);
            QueueStep();
        });

    public void Dispose() =>
        device
            .Run(() =>
            {
                engine?.Dispose();
                engine = null;
            })
            .Wait();

    private void QueueStep()
    {
        if (stepQueued)
            return;
        stepQueued = true;
        device.Run(() =>
        {
            stepQueued = false;
            if (engine?.Step() == true)
                QueueStep();
        });
    }
}
