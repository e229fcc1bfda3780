using System.Collections.Immutable;
using Google.Protobuf;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;

namespace Strata.Actors.Journal;

/// <summary>
/// The learner's steps, rebuilt from its events, without those that a rollback has undone. Each rollback starts a new
/// branch of the run.
/// </summary>
internal sealed class LearnerEvents
{
    private readonly List<StepApplied> steps = [];
    private ImmutableList<WeightsRecomputed> recomputed = [];
    private ImmutableList<Saved> saved = [];

    public IReadOnlyList<StepApplied> Steps => steps;

    public int Branch { get; private set; }

    /// <summary>The sequence number of the last event.</summary>
    public long Sequence { get; private set; }

    public IMessage? Last { get; private set; }

    /// <summary>The learner that started last, and the sequence number at which it did.</summary>
    public (string Id, long Serial) Writer { get; private set; } = ("", 0);

    public bool EndsInRollback { get; private set; }

    public int RepeatedSteps { get; private set; }

    /// <summary>The weights that the next step starts from; empty before the first.</summary>
    public string WeightsSha256 =>
        recomputed.FindLast(other => other.Step == steps.Count)?.WeightsSha256
        ?? steps.LastOrDefault()?.WeightsSha256
        ?? "";

    public void Apply(object journaled, long sequence)
    {
        (Sequence, Last) = (sequence, journaled as IMessage);
        switch (journaled)
        {
            case StepApplied step:
                SetAsideRepeatsOf(step);
                steps.Add(step);
                EndsInRollback = false;
                break;
            case RolledBack rollback:
                ForgetAfter(rollback.Step);
                Branch = rollback.Branch;
                EndsInRollback = true;
                break;
            case LearnerStarted started:
                Writer = (started.Learner, sequence);
                break;
            case WeightsRecomputed other:
                recomputed = recomputed.Add(other);
                break;
            case Saved { Checkpoint: true } checkpoint:
                saved = saved.Add(checkpoint);
                break;
        }
    }

    public RunHistory ToHistory(JournalReader journal) =>
        new(journal, [.. steps]) { Recomputed = recomputed, Checkpoints = saved };

    /// <summary>
    /// In format 1 a step can be journaled twice. The later copy counts, since the steps after it were built on that.
    /// </summary>
    private void SetAsideRepeatsOf(StepApplied step)
    {
        if (step.Plan.Step > steps.Count)
            return;
        RepeatedSteps += steps.Count - step.Plan.Step + 1;
        ForgetAfter(step.Plan.Step - 1);
    }

    private void ForgetAfter(int last)
    {
        if (last < steps.Count)
            steps.RemoveRange(last, steps.Count - last);
        recomputed = recomputed.RemoveAll(other => other.Step > last);
        saved = saved.RemoveAll(checkpoint => checkpoint.Step > last);
    }
}
