using System.Text.Json;

namespace Strata.Host.Web;

/// <summary>What a person at a terminal is asked before a rollback that no checkpoint can serve.</summary>
internal static class RollbackQuestion
{
    /// <param name="status">The row of <c>run status</c>.</param>
    /// <returns>Null if there is no need to ask.</returns>
    public static string? For(int? target, JsonElement status)
    {
        var checkpoints = status.GetProperty("checkpoints").EnumerateArray().Select(step => step.GetInt32()).ToList();
        if (
            target is not { } step
            || step >= status.GetProperty("step").GetInt32()
            || checkpoints.Exists(saved => saved <= step)
        )
            return null;
        var loss =
            checkpoints.Count == 0
                ? ""
                : $", and then the checkpoints of steps {string.Join(", ", checkpoints)} are deleted";
        return $"No checkpoint is as early as step {step}. The learner goes back to the initial model "
            + $"and computes {step} updates again{loss}. Roll back?";
    }
}
