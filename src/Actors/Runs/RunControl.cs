using Google.Protobuf;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>Decides on an operator's command.</summary>
internal static class RunControl
{
    /// <param name="begun">The newest step that has been begun or applied. A command takes effect after it.</param>
    /// <param name="planned">The newest step whose settings may be fixed already; null if that is not known yet.</param>
    /// <returns>The event to journal, if any, and the answer to give once it is written.</returns>
    public static (IMessage? Event, ControlAnswer Answer) Decide(
        ControlRun command,
        RunState state,
        CoordinatorSetup setup,
        int begun,
        int? planned
    )
    {
        static (IMessage?, ControlAnswer) Refuse(string why) => (null, new ControlAnswer { Refusal = why });
        var done = state.Steps.Count;
        if (state.Started is null || state.Finished?.Steps == setup.Settings.Steps)
            return Refuse(
                state.Started is null ? "The run has not started yet. Try again in a moment." : "The run has finished."
            );

        return command.KindCase switch
        {
            ControlRun.KindOneofCase.Pause => (command.Pause, new ControlAnswer { Step = begun }),
            ControlRun.KindOneofCase.Checkpoint => (null, new ControlAnswer { Step = done }),
            ControlRun.KindOneofCase.Evaluate when setup.EvaluationQuestions.Count == 0 => Refuse(
                "This run has no evaluation questions. Use \"strata eval\" on a checkpoint."
            ),
            ControlRun.KindOneofCase.Evaluate => (
                new EvaluationRequested { Step = begun },
                new ControlAnswer { Step = begun }
            ),
            ControlRun.KindOneofCase.Set when command.Set.KlCoefficient > 0 && setup.Settings.KlCoefficient == 0 =>
                Refuse(
                    "This run began with loss.kl = 0, so it keeps no reference policy. Fork it with \"strata replay --fork\" to add a KL term."
                ),
            ControlRun.KindOneofCase.Set when planned + 1 is { } next => (
                new SettingsChanged(command.Set) { FromStep = next },
                new ControlAnswer { Step = next }
            ),
            ControlRun.KindOneofCase.Set => Refuse(
                "No learner has said yet which step comes next. Try again once there is one."
            ),
            ControlRun.KindOneofCase.RollbackTo when command.RollbackTo >= done => Refuse(
                $"The run is at step {done}. Give an earlier one."
            ),
            ControlRun.KindOneofCase.RollbackTo => (
                new RolledBack { Step = command.RollbackTo, Branch = state.Branch + 1 },
                new ControlAnswer { Step = command.RollbackTo }
            ),
            _ => Refuse("The coordinator does not know this command. Use the same Strata on every node."),
        };
    }
}
