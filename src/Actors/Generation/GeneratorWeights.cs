using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Generation;

/// <summary>A generator's own weights on a device. They are freed whenever a learner there needs the memory.</summary>
internal sealed class GeneratorWeights : IDisposable
{
    private readonly ComputeDevice device;

    public GeneratorWeights(ComputeDevice device)
    {
        this.device = device;
        device.Reclaiming += Free;
    }

    public Weights? Current { get; private set; }

    /// <returns>Null if there is no such learner, or it is not at work.</returns>
    public static async Task<(Weights, PolicyRef)?> TryBorrowAsync(IPolicySource? learner, PolicyRef wanted)
    {
        try
        {
            return learner is null ? null : await learner.AcquireAsync(wanted);
        }
        catch (Exception standby) when (standby is InvalidOperationException or TimeoutException)
        {
            return null;
        }
    }

    /// <summary>On the device's thread, makes the weights if there are none.</summary>
    public Weights Allocate(ModelConfig config, Precision precision)
    {
        if (Current is not null)
            return Current;
        var whole = Weights.Zeros(config with { Lora = null }, device, precision);
        return Current = config.Lora is { } lora ? Weights.Adapters(whole, lora, precision) : whole;
    }

    public void Dispose()
    {
        device.Reclaiming -= Free;
        device.Run(Free).Wait();
    }

    private void Free()
    {
        Current?.Frozen?.Dispose();
        Current?.Dispose();
        Current = null;
    }
}
