using Google.Protobuf;
using Strata.Actors.Wire;
using Kind = Strata.Actors.Wire.ControlRun.KindOneofCase;

namespace Strata.Actors.Runs;

/// <summary>Decides on an operator's command.</summary>
internal static class RunControl
{
    /// <param name="begun">The newest step that has been begun or applied. A command takes effect after it.</param>
    /// <param name="planned">
    /// The newest step whose settings may be fixed already; null if that is not known yet.
    /// </param>
    /// <returns>The event to journal, if any, and the answer to give once it is written.</returns>
    public static (IMessage? Event, ControlAnswer Answer) Decide(
        ControlRun command,
        RunState state,
        CoordinatorSetup setup,
        int begun,
        int? planned
    )
    {
        if (RefusalOf(command, state, setup, planned) is { } refusal)
            return (null, new ControlAnswer { Refusal = refusal });

        var step = command.KindCase switch
        {
            Kind.Checkpoint => state.Steps.Count,
            Kind.Set => planned!.Value + 1,
            Kind.RollbackTo => command.RollbackTo,
            _ => begun,
        };
        IMessage? journaled = command.KindCase switch
        {
            Kind.Pause => command.Pause,
            Kind.Evaluate => new EvaluationRequested { Step = step },
            Kind.Set => new SettingsChanged(command.Set) { FromStep = step },
            Kind.RollbackTo => new RolledBack { Step = step, Branch = state.Branch + 1 },
            _ => null,
        };
        return (journaled, new ControlAnswer { Step = step });
    }

    private static string? RefusalOf(ControlRun command, RunState state, CoordinatorSetup setup, int? planned)
    {
        if (state.Started is null)
            return "The run has not started yet. Try again in a moment.";
        if (setup.Settings.HasFinished(state))
            return "The run has finished.";
        var done = state.Steps.Count;
        return command.KindCase switch
        {
            Kind.Evaluate when setup.EvaluationQuestions.Count == 0 =>
                "This run has no evaluation questions. Use \"strata eval\" on a checkpoint.",
            Kind.Set when command.Set.KlCoefficient > 0 && setup.Settings.KlCoefficient == 0 =>
                "This run began with loss.kl = 0, so it keeps no reference policy. "
                    + "Fork it with \"strata replay --fork\" to add a KL term.",
            Kind.Set when command.Set.OneSided is not null && !setup.Scoring.CanFavourDepth =>
                "The recommended method needs strata that count searches, and a run with no critic. "
                    + "Fork this one with \"strata replay --fork\" and --method recommended.",
            Kind.Set when planned is null =>
                "No learner has said yet which step comes next. Try again once there is one.",
            Kind.RollbackTo when command.RollbackTo >= done => $"The run is at step {done}. Give an earlier one.",
            Kind.None => "The coordinator does not know this command. Use the same Strata on every node.",
            _ => null,
        };
    }
}
