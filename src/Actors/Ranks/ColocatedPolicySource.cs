using Strata.Actors.Generation;
using Strata.Actors.Wire;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Ranks;

/// <summary>
/// Weight sync on one device. The generator computes with the rank's own tensors, or with a copy if it must go on
/// during updates. Every member but <see cref="AcquireAsync"/> must be called on the device's thread.
/// </summary>
internal sealed class ColocatedPolicySource(ComputeDevice device) : IPolicySource
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);
    private TaskCompletionSource nextChange = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private (Weights Weights, PolicyRef Policy)? published;
    private Weights? copy;

    /// <summary>Whether generation overlaps updates, and so needs weights of its own.</summary>
    public bool GivesCopy { get; set; }

    /// <summary>
    /// Whether the device has one of several ranks. It then has no room for weights from elsewhere, so its generator
    /// must wait for these.
    /// </summary>
    public bool IsOnlySource { get; set; }

    /// <summary>Whether the weights still have the values that were published.</summary>
    public bool IsCurrent { get; set; }

    /// <summary>
    /// Weights that are updated but not yet journaled are never handed out; this waits for their publication.
    /// </summary>
    /// <exception cref="InvalidOperationException">This is not the active learner.</exception>
    public async Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted)
    {
        while (true)
        {
            var change = nextChange.Task;
            if (await device.Run(() => TryGive(wanted)) is { } given)
                return given;
            if (await Task.WhenAny(change, Task.Delay(Patience)) != change && !IsOnlySource)
                throw new TimeoutException("the learner has not published them yet.");
        }
    }

    public void Publish(Weights weights, PolicyRef policy)
    {
        published = (weights, policy);
        IsCurrent = true;
        Wake();
    }

    /// <summary>The weights are about to be freed.</summary>
    public void Forget()
    {
        published = null;
        IsOnlySource = false;
        copy?.Dispose();
        copy = null;
        Wake();
    }

    public void Wake() =>
        Interlocked.Exchange(ref nextChange, new(TaskCreationOptions.RunContinuationsAsynchronously)).SetResult();

    private (Weights, PolicyRef)? TryGive(PolicyRef wanted)
    {
        if (published is not var (weights, policy) || policy.Serial < wanted.Serial)
            return IsOnlySource
                ? null
                : throw new InvalidOperationException("the learner has not published them here.");
        if (!IsCurrent)
            return null;
        if (GivesCopy)
            (copy ??= weights.Blank(weights.Precision)).CopyFrom(weights);
        return (copy ?? weights, policy);
    }
}
