using System.Diagnostics;
using Strata.Actors.Learning;
using Strata.Actors.Ranks;
using Strata.Host.Running.Sizing;
using Strata.Host.Settings;
using Strata.Model.Files;
using Strata.Model.Learning;

namespace Strata.Host.Running.Supervised;

/// <summary>
/// Saves and restores the checkpoints of supervised training. They are spaced by time and not by steps, since a step
/// may take a thousandth of the time that a checkpoint does.
/// </summary>
internal sealed class SupervisedCheckpoints
{
    /// <summary>Keeps the time spent on checkpoints to a twentieth.</summary>
    private const int WorkPerSave = 20;

    /// <summary>Until a checkpoint has been timed.</summary>
    private const double AssumedBytesPerSecond = 500e6;

    private static readonly TimeSpan ShortestInterval = TimeSpan.FromSeconds(2);

    private readonly CheckpointFolder folder;
    private readonly TimeSpan? givenInterval;
    private readonly Action<string> warn;
    private readonly List<int> damaged = [];
    private readonly Stopwatch sinceSave = Stopwatch.StartNew();
    private readonly bool hasRoom;
    private TimeSpan saveTime;
    private int savedStep;

    public SupervisedCheckpoints(
        StrataSettings settings,
        ModelFolder model,
        SupervisedProgress progress,
        Action<string> warn
    )
    {
        this.warn = warn;
        folder = new CheckpointFolder(progress.Checkpoints, settings.Checkpoint.Keep);
        givenInterval = settings.Sft.CheckpointInterval;
        saveTime = TimeSpan.FromSeconds(DiskCheck.CheckpointBytes(settings, model) / AssumedBytesPerSecond);
        var lack = DiskCheck.LackForCheckpoints(
            settings,
            model,
            settings.Checkpoint.Keep + 1,
            folder.Root,
            progress.Output
        );
        hasRoom = lack is null;
        if (!hasRoom)
            warn($"{lack} Until then no checkpoint is written, so this training cannot resume.");
    }

    public bool IsDue =>
        sinceSave.Elapsed >= (givenInterval ?? new[] { ShortestInterval, WorkPerSave * saveTime }.Max());

    /// <summary>Gives the team the newest checkpoint that is whole, or else the initial model.</summary>
    /// <returns>The steps that those weights have had.</returns>
    public int Restore(RankTeam team)
    {
        folder.RemoveLeftovers();
        savedStep = folder.Steps().FirstOrDefault(IsWhole);
        if (savedStep > 0)
            team.Restore(folder.PathOf(savedStep));
        else
            team.Reset();
        sinceSave.Restart();
        return savedStep;
    }

    public void Save(RankTeam team, int step)
    {
        if (!hasRoom || step == savedStep)
            return;
        var clock = Stopwatch.StartNew();
        team.SaveCheckpoint(folder.PathOf(step));
        damaged.Remove(step);
        folder.Surplus(step, best: 0, damaged).ForEach(old => WholeFolder.Remove(folder.PathOf(old)));
        (savedStep, saveTime) = (step, clock.Elapsed);
        sinceSave.Restart();
    }

    private bool IsWhole(int step)
    {
        try
        {
            Checkpoint.Verify(folder.PathOf(step));
            return true;
        }
        catch (InvalidDataException damage)
        {
            warn($"Passing over the checkpoint of step {step}: {damage.Message}");
            damaged.Add(step);
            return false;
        }
    }
}
