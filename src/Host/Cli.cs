using System.CommandLine;
using Strata.Host.Commands;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Model.Native;

namespace Strata.Host;

/// <summary>The <c>strata</c> program. Exit codes: 0 done, 2 bad input or settings, 1 anything else.</summary>
internal static class Cli
{
    public static async Task<int> RunAsync(string[] arguments, Surroundings around)
    {
        // A question may well start with @, so there are no response files.
        var parsed = Root().Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
        var terminal = new TerminalOutput(around.Output, around.Error, json: false);
        if (parsed.Errors.Count > 0 && parsed.Action?.ClearsParseErrors != true)
        {
            terminal.Note($"{UsageErrors.CauseOf(parsed)} See \"{NameOf(parsed.CommandResult.Command)} --help\".");
            return 2;
        }

        try
        {
            return await parsed.InvokeAsync(around);
        }
        catch (Exception failure)
        {
            return Report(failure is AggregateException { InnerException: { } inner } ? inner : failure, terminal);
        }
    }

    public static RootCommand Root() =>
        new("Trains LLM search agents with Stratified GRPO.")
        {
            Invocation.JsonOption,
            TrainCommand.Create(),
            SftCommand.Create(),
            AskCommand.Create(),
            EvalCommand.Create(),
            StudyCommand.Create(),
            SweepCommand.Create(),
            AdvantagesCommand.Create(),
            ScoreCommand.Create(),
            CompareCommand.Create(),
            InspectCommand.Create(),
            IndexCommand.Create(),
            SearchCommand.Create(),
            ServeSearchCommand.Create(),
            ServeCommand.Create(),
            NodeCommand.Create(),
            CertsCommand.Create(),
            ReplayCommand.Create(),
            RunsCommand.Create(),
            AdminConsoleCommand.Create(),
            ReportCommand.Create(),
            DoctorCommand.Create(),
            CompletionCommand.Create(),
            StarterCommand.Create(),
            WorldCommand.Create(),
        };

    private static string NameOf(Command command) =>
        command.Parents.OfType<Command>().FirstOrDefault() is { } parent
            ? $"{NameOf(parent)} {command.Name}"
            : "strata";

    private static int Report(Exception failure, TerminalOutput terminal)
    {
        terminal.Note(
            failure switch
            {
                InvalidDataException
                or RunFailedException
                or IOException
                or UnauthorizedAccessException
                or DeviceMemoryException => failure.Message,
                OperationCanceledException => "Stopped.",
                _ => failure.ToString(),
            }
        );
        return failure is InvalidDataException ? 2 : 1;
    }
}
