using System.CommandLine;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Recipes;
using Strata.Host.Terminal;
using Strata.Model.Native;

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

    /// <summary>With their warnings shown. One that hangs cannot be freed, so it ends the process.</summary>
    public DeviceSet OpenDevices(DeviceChoice choice)
    {
        var devices = choice.Open();
        if (devices.Warning is { } warning)
            Terminal.Warn(warning);
        foreach (var device in devices)
            device.Warned += Terminal.Warn;
        void GiveUp(ComputeDevice device)
        {
            Stop.Failure =
                $"{device.Name} has finished nothing for {choice.Silence.TotalSeconds} s, and is taken to hang. "
                + "Check the machine, or raise device-silence-seconds.";
            Stop.Expire();
        }
        devices.Watchdog = new DeviceWatchdog(devices, choice.Silence, GiveUp, TimeProvider.System);
        return devices;
    }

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
