using Strata.Actors.Admin;
using Strata.Host.Running.Folders;
using Strata.Host.Running.Replaying;
using Strata.Host.Settings;
using Strata.Host.Settings.Security;
using Strata.Host.Terminal;
using Strata.Host.Web;

namespace Strata.Host.Running;

/// <summary>Finds a run's node, and sends it one command or opens a console on it.</summary>
internal static class AdminConsole
{
    public static async Task RunAsync(Invocation call, SettingOptions options, string? run, string? url, string[] words)
    {
        if (ShowHelp(call.Terminal, words))
            return;
        if ((run is null) == (url is null))
            throw new InvalidDataException("Give either --run DIR or --url URL.");
        var folder = run is null ? null : new RunFolder(run).RequireRun();
        if (folder is { IsInUse: false })
        {
            await ShowIdleAsync(call, options, folder, words);
            return;
        }

        var settings = call.SettingsOf(options.Read(call, folder?.Settings));
        var address = url
            ?? folder!.LiveAddress()
            ?? throw new RunFailedException("The run is still starting. Try again in a moment.");
        if (!Uri.TryCreate(address, UriKind.Absolute, out var node) || node.Scheme is not ("http" or "https"))
            throw new InvalidDataException(
                $"--url is \"{address}\". Give a node's HTTP address, such as http://127.0.0.1:8080."
            );
        var protection = settings.Cluster.Protection;
        using var http = protection.Client(protection.Certificates?.Token ?? TokenFor(folder));
        var client = new AdminClient(http, node, call.Terminal);
        await (words.Length > 0 ? client.SendAsync(words, call.Interrupted) : ConverseAsync(call, client));
    }

    private static string? TokenFor(RunFolder? folder)
    {
        var file = folder is null ? null : Path.Combine(folder.Root, Secrets.TokenName);
        return (
            File.Exists(file) ? File.ReadAllText(file) : Environment.GetEnvironmentVariable("STRATA_TOKEN")
        )?.Trim();
    }

    private static async Task ConverseAsync(Invocation call, AdminClient client)
    {
        var editor = new LineEditor("strata> ", AdminTable.Completions);
        call.Terminal.Note("Type help for the commands, Tab to complete, and exit to leave. The run goes on.");
        while (
            await Task.Run(editor.ReadLine).WaitAsync(call.Interrupted) is { } line
            && line.Trim() is not ("exit" or "quit")
        )
        {
            try
            {
                if (
                    line.Split(' ', StringSplitOptions.RemoveEmptyEntries) is { Length: > 0 } words
                    && !ShowHelp(call.Terminal, words)
                )
                    await client.SendAsync(words, call.Interrupted);
            }
            catch (Exception refusal) when (refusal is InvalidDataException or RunFailedException)
            {
                call.Terminal.Note(refusal.Message);
            }
        }
    }

    private static bool ShowHelp(TerminalOutput terminal, string[] words)
    {
        if (
            words is not (["help", ..] or [_])
            || (words is [var only and not "help"] && !AdminTable.Completions([only]).Any())
        )
            return false;
        terminal.Text(
            AdminTable.Help(words.FirstOrDefault(word => AdminTable.Commands.Any(command => command.Palette == word)))
        );
        return true;
    }

    /// <summary>With no process to ask, only the status can be told, from the journal.</summary>
    private static async Task ShowIdleAsync(Invocation call, SettingOptions options, RunFolder folder, string[] words)
    {
        if (words.Length == 0 || AdminTable.Parse(words).Command.Name != "status")
            throw new RunFailedException(
                $"{folder.Root} is not running. Resume it with train, or read it with replay or report."
            );
        var saved = new SavedRun(folder.Root, values => options.Apply(call, values), call);
        var run = await saved.Journal.RunAsync();
        var steps = saved.Settings.Run.Steps;
        var state = saved.Settings.Run.HasFinished(run) ? "finished" : "stopped";
        var done = (await saved.Journal.HistoryAsync(run.Rollback)).Steps.Count;
        call.Terminal.Result(
            new
            {
                State = state,
                Step = done,
                Steps = steps,
            },
            $"{state}, step {done} of {steps}"
        );
    }
}
