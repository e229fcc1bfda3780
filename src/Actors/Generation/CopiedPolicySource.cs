using Strata.Actors.Wire;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Generation;

/// <summary>Weights for a node's further devices, copied from its first, so that they are fetched only once.</summary>
/// <param name="nearby">A learner's rank on this device, which may or may not be at work.</param>
internal sealed class CopiedPolicySource(IPolicySource first, ComputeDevice device, IPolicySource? nearby)
    : IPolicySource,
        IDisposable
{
    private readonly GeneratorWeights own = new(device);
    private Weights? withFrozenCopied;

    public async Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted)
    {
        if (await GeneratorWeights.TryColocatedAsync(nearby, wanted) is { } colocated)
            return colocated;
        var (source, policy) = await first.AcquireAsync(wanted);
        var weights = await device.Run(() =>
        {
            var target = own.Allocate(source.Config, source.Precision);
            if (target != withFrozenCopied)
                target.Frozen?.CopyFrom(source.Frozen!);
            withFrozenCopied = target;
            target.CopyFrom(source);
            return target;
        });
        return (weights, policy);
    }

    public void Dispose() => own.Dispose();
}
