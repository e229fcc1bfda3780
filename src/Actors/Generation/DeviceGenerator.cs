using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Model.Native;
using Strata.Model.Text;
using Strata.Model.Transformer;

namespace Strata.Actors.Generation;

/// <summary>The device's learner has taken its weights back, so a generator must load some again.</summary>
internal sealed class WeightsReclaimedException() : OperationCanceledException("The weights were taken back.");

/// <summary>
/// Drives the engine on its device's thread, with continuous batching: each decoding step queues the next, so new turns
/// join the batch in between.
/// </summary>
public sealed class DeviceGenerator : IGenerator, IDisposable
{
    private readonly ComputeDevice device;
    private readonly IPolicySource source;
    private readonly Tokenizer tokenizer;
    private readonly EngineSettings settings;
    private Engine? engine;
    private bool stepQueued;
    private int timesReclaimed;

    public DeviceGenerator(ComputeDevice device, IPolicySource source, Tokenizer tokenizer, EngineSettings settings)
    {
        this.device = device;
        this.source = source;
        this.tokenizer = tokenizer;
        this.settings = settings;
        device.Reclaiming += LetGo;
    }

    public async Task<PolicyRef> LoadAsync(PolicyRef policy)
    {
        while (true)
        {
            // The source may overwrite the weights in use, so no turn goes on meanwhile.
            var reclaimedBefore = await device.Run(() =>
            {
                engine?.Cancel();
                return timesReclaimed;
            });
            var (weights, acquired) = await source.AcquireAsync(policy);
            if (await device.Run(() => timesReclaimed == reclaimedBefore && Use(weights)))
                return acquired;
        }
    }

    public Task<GeneratedTurn> GenerateAsync(GenerationRequest request) =>
        device
            .Run(() =>
            {
                var turn = (engine ?? throw new WeightsReclaimedException()).Add(request);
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

    public void Dispose()
    {
        device.Reclaiming -= LetGo;
        device.Run(LetGo).Wait();
    }

    private bool Use(Weights weights)
    {
        try
        {
            (engine ??= new Engine(weights, tokenizer, settings)).Use(weights);
            return true;
        }
        catch (Exception failure)
            when (DeviceMemoryException.WhileGenerating(failure, device) is DeviceMemoryException full)
        {
            throw full;
        }
    }

    /// <summary>Cancels every turn, and frees the cache.</summary>
    private void LetGo()
    {
        timesReclaimed++;
        engine?.Dispose();
        engine = null;
    }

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
