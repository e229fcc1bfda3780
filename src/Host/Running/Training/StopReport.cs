using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;
using Strata.Host.Running.Folders;

namespace Strata.Host.Running.Training;

/// <summary>What a run that has not finished has to resume from.</summary>
/// <param name="Checkpoint">The step of the newest checkpoint, or 0.</param>
internal sealed record StopReport(int Done, int Steps, int Checkpoint)
{
    private static readonly TimeSpan JournalPatience = TimeSpan.FromSeconds(3);

    public string Saved =>
        (Done, Checkpoint) switch
        {
            (0, _) => "There is no update to save yet.",
            (_, 0) => "No checkpoint could be saved, so resuming computes those updates again from the journal.",
            _ when Checkpoint == Done => $"The checkpoint of step {Done} is saved.",
            _ =>
                $"The newest checkpoint is of step {Checkpoint}, so resuming computes the rest again from the journal.",
        };

    /// <summary>From the journal if it can be read, and otherwise from what the run last said.</summary>
    public static async Task<StopReport> ReadAsync(RunFolder folder, JournalReader journal, StopReport lastKnown)
    {
        try
        {
            var history = await RunHistory.ReadAsync(journal).WaitAsync(JournalPatience);
            var vouched = history.Checkpoints.Select(saved => saved.Step).Append(lastKnown.Checkpoint);
            return Of(folder, history.Steps.Count, lastKnown.Steps, vouched);
        }
        catch (Exception away) when (away is JournalUnavailableException or TimeoutException)
        {
            return lastKnown;
        }
    }

    /// <param name="savedHere">The newest checkpoint that a learner in this process knows to be good.</param>
    public static StopReport LastKnown(RunFolder folder, RunStatus status, int savedHere) =>
        Of(folder, Math.Max(status.Step, savedHere), status.Steps, status.Checkpoints.Append(savedHere));

    public override string ToString() => $"{Done} of {Steps} steps are done. {Saved} The same command resumes.";

    /// <param name="vouched">
    /// Checkpoints that a learner has written or checked. If there are none, any on disk counts.
    /// </param>
    private static StopReport Of(RunFolder folder, int done, int steps, IEnumerable<int> vouched)
    {
        var onDisk = new CheckpointFolder(folder.Checkpoints, keep: 1).Steps().Where(step => step <= done).ToList();
        return new StopReport(done, steps, onDisk.Intersect(vouched).Concat(onDisk).FirstOrDefault());
    }
}
