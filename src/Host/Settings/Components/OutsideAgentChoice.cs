using Strata.Host.Settings.Recipes;
using Strata.Search.Python;
using Strata.Search.Remote;

namespace Strata.Host.Settings.Components;

/// <summary>The <c>agent</c> settings. Reading them opens no file and runs nothing.</summary>
/// <param name="Command">A shell command, or a Python file with its function.</param>
/// <param name="Episodes">How many run at once.</param>
/// <param name="Timeout">The longest that the agent may go without a request that is open.</param>
internal sealed record OutsideAgentChoice(
    string Command,
    string Python,
    int Processes,
    int Episodes,
    TimeSpan Timeout,
    int MaxRequests,
    bool KeepsThoughts
)
{
    public const string Key = "agent.command";

    /// <summary>The origin of an agent that came with a model, from its run's folder.</summary>
    private const string FromRun = "the model's run";

    private static readonly string[] ChoosingOurs = ["episode.agent", "episode.protocol", ToolChoice.Key];

    /// <summary>Null if it is a command.</summary>
    public (string Path, string Function)? File => FileIn(Command);

    /// <returns>Null if the agent is one of Strata's.</returns>
    public static OutsideAgentChoice? Read(SettingSet values)
    {
        var agent = values.Section("agent");
        agent.Flag("accept-change");
        var command = values.Text(Key).Trim();
        var usualEpisodes = FileIn(command) is null ? 64 : 4096;
        var choice = new OutsideAgentChoice(
            command,
            Python: agent.Text("python"),
            Processes: agent.IsAuto("processes")
                ? PythonPool.UsualProcesses
                : agent.Whole("processes", min: 1, max: 1024),
            Episodes: agent.IsAuto("episodes") ? usualEpisodes : agent.Whole("episodes", min: 1, max: 65_536),
            Timeout: TimeSpan.FromSeconds(agent.Positive("timeout-seconds", max: 86_400)),
            MaxRequests: agent.Whole("max-requests", min: 1, max: 10_000),
            KeepsThoughts: agent.Flag("keep-thoughts")
        );
        var isOverruled =
            !MayRun(values) && ChoosingOurs.Any(key => values.WasSet(key) || values.FlagOf(key) is not null);
        return command.Length == 0 || isOverruled ? null : choice;
    }

    /// <summary>With a space it is a command, such as <c>python agent.py</c>, unless there is a file of that name.</summary>
    public static (string Path, string Function)? FileIn(string command) =>
        PythonFunction.NamedIn(command, usual: "run") is var (path, function)
        && (!path.Any(char.IsWhiteSpace) || path != command || System.IO.File.Exists(path))
            ? (path, function)
            : null;

    /// <summary>For settings from a run's folder, which may be anyone's and must not choose what is run.</summary>
    public static void ForgetOutside(SettingSet values)
    {
        values.Assign(Key, values.Text(Key), FromRun);
        foreach (var key in (string[])["agent.python", "agent.processes", "agent.episodes"])
            values.Adopt(new SettingSet(), key);
    }

    /// <summary>Whether the user has named it, as against the run that a model came from.</summary>
    public static bool MayRun(SettingSet values) => values.OriginOf(Key) != FromRun;

    public CallFailedException Hang(string traceback) =>
        new(
            Blame.Call,
            $"The agent made no request for {Timeout.TotalSeconds} s. Mend it, or raise agent.timeout-seconds."
        )
        {
            Traceback = traceback,
        };
}
