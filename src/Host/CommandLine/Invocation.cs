using System.CommandLine;

namespace Strata.Host.CommandLine;

/// <summary>One call of a command.</summary>
internal sealed record Invocation(ParseResult Arguments, Terminal Terminal, StopSignal Stop, Substitutes Substitutes)
{
    public static Option<bool> JsonOption { get; } =
        new("--json") { Description = "Write JSON Lines, and nothing else, to standard output.", Recursive = true };

    /// <summary>Signalled by Ctrl-C, SIGTERM or SIGUSR1.</summary>
    public CancellationToken Interrupted => Stop.Raised;

    public T? Get<T>(Option<T> option) => Arguments.GetValue(option);

    public T Get<T>(Argument<T> argument) => Arguments.GetValue(argument)!;
}

internal static class Commands
{
    public static Command Runs(this Command command, Func<Invocation, Task> action)
    {
        command.SetAction((parsed, _) =>
        {
            var around = (Surroundings)parsed.InvocationConfiguration;
            var terminal = new Terminal(around.Output, around.Error, parsed.GetValue(Invocation.JsonOption));
            return action(new Invocation(parsed, terminal, around.Stop, around.Substitutes));
        });
        return command;
    }

    public static Command Runs(this Command command, Action<Invocation> action) => command.Runs(call =>
    {
        action(call);
        return Task.CompletedTask;
    });
}
