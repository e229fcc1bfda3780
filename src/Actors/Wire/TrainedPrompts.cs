namespace Strata.Actors.Wire;

internal static class TrainedPrompts
{
    /// <summary>The prompt of one of a step's groups. With dynamic sampling, its slot is not the group's place.</summary>
    public static PromptId PromptAt(this StepApplied step, int place, string run) =>
        new()
        {
            Run = run,
            Step = step.Plan.Step,
            Slot = step.Plan.Drawn?.Slots[place] ?? place,
            Branch = step.Plan.Branch,
        };
}
