using System.CommandLine;

namespace Strata.Host.CommandLine;

/// <summary>One call of a command.</summary>
/// <param name="Interrupted">Signalled by Ctrl-C.</param>
internal sealed record Invocation(ParseResult Arguments, Terminal Terminal, CancellationToken Interrupted)
{
    public static Option<bool> JsonOption { get; } = new("--json") { Description = "Write JSON Lines, and nothing else, to standard output.", Recursive = true };

    public T? Get<T>(Option<T> option) => Arguments.GetValue(option);

    public T Get<T>(Argument<T> argument) => Arguments.GetValue(argument)!;
}

internal static class Commands
{
    public static Command Runs(this Command command, Func<Invocation, Task> action)
    {
        command.SetAction((parsed, interrupted) => action(new Invocation(
            parsed, new Terminal(parsed.InvocationConfiguration.Output, parsed.InvocationConfiguration.Error, parsed.GetValue(Invocation.JsonOption)),
            interrupted)));
        return command;
    }

    public static Command Runs(this Command command, Action<Invocation> action) => command.Runs(call =>
    {
        action(call);
        return Task.CompletedTask;
    });
}
