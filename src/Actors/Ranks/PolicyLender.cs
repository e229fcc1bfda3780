using Strata.Actors.Generation;
using Strata.Actors.Wire;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Ranks;

/// <summary>
/// Lends a rank's policy to the generator on the same device, which computes with those very tensors unless it must go
/// on during updates. All but <see cref="AcquireAsync"/> belongs on the device's thread.
/// </summary>
internal sealed class PolicyLender(ComputeDevice device) : IPolicySource
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);
    private TaskCompletionSource nextChange = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private (Weights Weights, PolicyRef Policy)? published;
    private Weights? copy;

    /// <summary>Whether generation overlaps updates, and so needs weights of its own.</summary>
    public bool LendsCopy { get; set; }

    /// <summary>
    /// Whether the device has one of several ranks. It then has no room for weights from elsewhere, so its generator
    /// must wait for these.
    /// </summary>
    public bool IsOnlySource { get; set; }

    /// <summary>Whether the weights still have the values that were published.</summary>
    public bool IsCurrent { get; set; }

    /// <summary>
    /// Weights that are updated but not yet journaled are never lent; this waits for their publication.
    /// </summary>
    /// <exception cref="InvalidOperationException">This is not the active learner.</exception>
    public async Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted)
    {
        while (true)
        {
            var change = nextChange.Task;
            if (await device.Run(() => TryLend(wanted)) is { } loan)
                return loan;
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

    private (Weights, PolicyRef)? TryLend(PolicyRef wanted)
    {
        if (published is not var (weights, policy) || policy.Serial < wanted.Serial)
            return IsOnlySource
                ? null
                : throw new InvalidOperationException("the learner has not published them here.");
        if (!IsCurrent)
            return null;
        if (LendsCopy)
            (copy ??= weights.Blank(weights.Precision)).CopyFrom(weights);
        return (copy ?? weights, policy);
    }
}
