using Strata.Actors.Plumbing;
using Strata.Actors.Replaying;

namespace Strata.Actors.Learning;

/// <summary>
/// Brings weights to the last step of a history: from the newest checkpoint that is sound, then through the journal.
/// </summary>
public sealed class Recovery(PolicyFold fold, CheckpointFolder checkpoints, Action<string> warn)
{
    /// <summary>Told each step as its recomputation begins.</summary>
    internal Action<int>? Progress { get; init; }

    /// <summary>Told each checkpoint that cannot be used.</summary>
    internal Action<int>? PassedOver { get; init; }

    /// <returns>The step of that checkpoint, or 0.</returns>
    public async Task<int> RunAsync(RunHistory history, CancellationToken cancellation)
    {
        var last = history.Steps.Count;
        bool IsAtEnd() => fold.Version == last && history.Vouches(last, fold.Sha256);
        if (IsAtEnd())
            return checkpoints.Steps().FirstOrDefault(step => step <= last);

        var start = await Blocking.Run(() => Restore(history, after: 0) ?? Reset());
        for (var step = start + 1; step <= last; step++)
        {
            Progress?.Invoke(step);
            await TryRecomputeNextAsync(history, () => cancellation.IsCancellationRequested);
            cancellation.ThrowIfCancellationRequested();
        }
        if (!IsAtEnd())
            warn(
                "The recomputed weights are not bit for bit the journal's, as is normal on a GPU or on other hardware."
            );
        return start;
    }

    /// <summary>Loads the newest sound checkpoint that is later than <paramref name="after"/>. It blocks.</summary>
    /// <returns>Its step; null if there is none.</returns>
    internal int? Restore(RunHistory history, int after) =>
        checkpoints
            .Steps()
            .Where(step => step > after && step <= history.Steps.Count)
            .Cast<int?>()
            .FirstOrDefault(step => TryRestore(history, step!.Value));

    /// <returns>False if it was interrupted, which leaves the weights as they were.</returns>
    internal async Task<bool> TryRecomputeNextAsync(RunHistory history, Func<bool> isInterrupted)
    {
        var step = history.Steps[fold.RequireVersion()];
        var groups = (await history.GroupsAsync(step)).ConvertAll(group =>
            Array.ConvertAll(group, trained => trained.Scored)
        );
        return await Blocking.Run(() =>
        {
            fold.Abandon();
            return fold.TryApply(step.Plan, groups, step, isInterrupted) is not null;
        });
    }

    private int Reset()
    {
        fold.Reset();
        return 0;
    }

    private bool TryRestore(RunHistory history, int step)
    {
        try
        {
            fold.Restore(checkpoints.PathOf(step), step, history.Steps[step - 1].HashedByBlocks);
            return history.Vouches(step, fold.Sha256)
                ? true
                : throw new InvalidDataException("its weights are not those in the journal.");
        }
        catch (Exception damage) when (damage is InvalidDataException or IOException)
        {
            warn($"Passing over the checkpoint of step {step}: {damage.Message}");
            PassedOver?.Invoke(step);
            return false;
        }
    }
}
