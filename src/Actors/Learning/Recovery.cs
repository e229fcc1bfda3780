using Strata.Actors.Replaying;

namespace Strata.Actors.Learning;

/// <summary>Brings weights to the last step of a history: from the newest checkpoint that is sound, then through the journal.</summary>
public sealed class Recovery(PolicyFold fold, CheckpointFolder checkpoints, Action<string> warn)
{
    /// <returns>The step of that checkpoint, or 0.</returns>
    public async Task<int> RunAsync(RunHistory history, CancellationToken cancellation)
    {
        var steps = history.Steps;
        var usable = checkpoints.Steps().Where(step => step <= steps.Count).ToList();
        bool Matches(int step) => fold.Version == step && (step == 0 || fold.Sha256 == steps[step - 1].WeightsSha256);
        if (await fold.Device.Run(() => Matches(steps.Count)))
            return usable.FirstOrDefault();

        var start = await fold.Device.Run(() => usable.FirstOrDefault(step => TryRestore(step, Matches)));
        if (start == 0)
            await fold.Device.Run(fold.Reset);
        foreach (var step in steps.Skip(start))
        {
            cancellation.ThrowIfCancellationRequested();
            var groups = (await history.GroupsAsync(step)).ConvertAll(group => Array.ConvertAll(group, trained => trained.Scored));
            await fold.Device.Run(() => fold.Apply(step.Plan, groups, step));
        }
        if (!Matches(steps.Count))
            warn("The recomputed weights are not bit for bit the journal's, as may happen on other hardware. They are used as they are.");
        return start;
    }

    private bool TryRestore(int step, Func<int, bool> matches)
    {
        try
        {
            fold.Restore(checkpoints.PathOf(step), step);
            return matches(step) ? true : throw new InvalidDataException("its weights are not those in the journal.");
        }
        catch (Exception damage) when (damage is InvalidDataException or IOException)
        {
            warn($"Passing over the checkpoint of step {step}: {damage.Message}");
            return false;
        }
    }
}
