using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Generation;

/// <summary>A generator's own weights on a device. They are freed whenever a learner there needs the memory.</summary>
internal sealed class GeneratorWeights : IDisposable
{
    private readonly ComputeDevice device;
    private Weights? whole;
    private Weights? adapters;

    public GeneratorWeights(ComputeDevice device)
    {
        this.device = device;
        device.Reclaiming += Free;
    }

    /// <returns>Null if there is no such learner, or it is not at work.</returns>
    public static async Task<(Weights, PolicyRef)?> TryColocatedAsync(IPolicySource? learner, PolicyRef wanted)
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
        try
        {
            whole ??= Weights.Zeros(config with { Lora = null }, device, precision);
            return config.Lora is { } lora ? adapters ??= Weights.Adapters(whole, lora, precision) : whole;
        }
        catch (Exception failure)
            when (DeviceMemoryException.WhileGenerating(failure, device) is DeviceMemoryException full)
        {
            throw full;
        }
    }

    public void Dispose()
    {
        device.Reclaiming -= Free;
        device.Run(Free).Wait();
    }

    private void Free()
    {
        adapters?.Dispose();
        whole?.Dispose();
        adapters = null;
        whole = null;
    }
}
