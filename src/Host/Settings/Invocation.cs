using System.CommandLine;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Recipes;
using Strata.Host.Terminal;

namespace Strata.Host.Settings;

/// <summary>One call of a command.</summary>
internal sealed record Invocation(
    ParseResult Arguments,
    TerminalOutput Terminal,
    StopSignal Stop,
    Extensions Extensions,
    Substitutes Substitutes
)
{
    public static Option<bool> JsonOption { get; } =
        new("--json") { Description = "Write JSON Lines, and nothing else, to standard output.", Recursive = true };

    /// <summary>Signalled by Ctrl-C, SIGTERM or SIGUSR1.</summary>
    public CancellationToken Interrupted => Stop.Raised;

    public StrataSettings SettingsOf(SettingSet values) => new(values, Extensions);

    /// <summary>Warns of settings that have no effect beside the others.</summary>
    public StrataSettings Reviewed(StrataSettings settings)
    {
        foreach (var warning in IdleSettings.WarningsOf(settings))
            Terminal.Warn(warning);
        return settings;
    }

    public T? Get<T>(Option<T> option) => Arguments.GetValue(option);

    public T Get<T>(Argument<T> argument) => Arguments.GetValue(argument)!;
}
