using Strata.Actors.Wire;

namespace Strata.Actors.Learning;

/// <summary>The steps that stand, as the learner's events tell them. A rollback starts a new branch of the run.</summary>
internal sealed class LearnerEvents
{
    private readonly List<StepApplied> steps = [];

    public IReadOnlyList<StepApplied> Steps => steps;

    public int Branch { get; private set; }

    public void Apply(object journaled)
    {
        if (journaled is StepApplied step)
        {
            steps.Add(step);
        }
        else if (journaled is RolledBack rollback)
        {
            steps.RemoveRange(rollback.Step, steps.Count - rollback.Step);
            Branch = rollback.Branch;
        }
    }
}
