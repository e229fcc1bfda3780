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

        fold.Forget();
        await Blocking.Run(() => Load(history));
        var start = fold.Version;
        for (var step = start + 1; step <= last; step++)
        {
            Progress?.Invoke(step);
            await RecomputeNextAsync(fold, history, () => cancellation.IsCancellationRequested);
            cancellation.ThrowIfCancellationRequested();
        }
        if (!IsAtEnd())
            warn(
                "The recomputed weights are not bit for bit the journal's, as is normal on a GPU or on other hardware."
            );
        return start;
    }

    /// <summary>Computes the step after the held weights again, unless it is interrupted.</summary>
    internal static async Task RecomputeNextAsync(PolicyFold fold, RunHistory history, Func<bool> isInterrupted)
    {
        var step = history.Steps[fold.RequireHeld().Version];
        var groups = (await history.GroupsAsync(step)).ConvertAll(group =>
            Array.ConvertAll(group, trained => trained.Scored)
        );
        await Blocking.Run(() => fold.TryApply(step.Plan, groups, step, isInterrupted));
    }

    /// <summary>
    /// Starts from whichever is latest: the weights already held, a sound checkpoint, or the initial model.
    /// </summary>
    internal void Load(RunHistory history)
    {
        // The version is read anew each time, since a checkpoint that proves wrong has overwritten the held weights.
        foreach (var step in checkpoints.Steps().Where(step => step <= history.Steps.Count))
        {
            if (step <= fold.Version || TryRestore(history, step))
                return;
        }
        if (fold.Held is null)
            fold.Reset();
    }

    private bool TryRestore(RunHistory history, int step)
    {
        try
        {
            fold.Restore(checkpoints.PathOf(step), step, history);
            return true;
        }
        catch (Exception damage) when (damage is InvalidDataException or IOException)
        {
            warn($"Passing over the checkpoint of step {step}: {damage.Message}");
            PassedOver?.Invoke(step);
            return false;
        }
    }
}
