using System.CommandLine;
using Strata.Host.Settings;
using Strata.Host.Terminal;

namespace Strata.Host.Commands;

internal static class CommandActions
{
    public static Command Runs(this Command command, Func<Invocation, Task> action)
    {
        command.SetAction(
            (parsed, _) =>
            {
                var around = (Surroundings)parsed.InvocationConfiguration;
                var terminal = new TerminalOutput(around.Output, around.Error, parsed.GetValue(Invocation.JsonOption));
                return action(new Invocation(parsed, terminal, around.Stop, around.Extensions, around.Substitutes));
            }
        );
        return command;
    }

    public static Command Runs(this Command command, Action<Invocation> action) =>
        command.Runs(call =>
        {
            action(call);
            return Task.CompletedTask;
        });
}
