using System.CommandLine;
using Strata.Host.Running;
using Strata.Host.Settings;
using Strata.Host.Terminal;

namespace Strata.Host.Commands;

internal static class DoctorCommand
{
    public static Command Create()
    {
        var command = new Command(
            "doctor",
            "Check native libraries, devices, memory, and any model or service that is named."
        );
        var options = new SettingOptions(
            command,
            [
                SettingFlag.Model,
                .. SettingFlag.SearchSources,
                SettingFlag.Encoder,
                SettingFlag.Device,
                SettingFlag.Journal,
                SettingFlag.Certs,
            ]
        );
        return command.Runs(call => RunAsync(call, call.SettingsOf(options.Read(call))));
    }

    private static async Task RunAsync(Invocation call, StrataSettings settings)
    {
        var failed = 0;
        foreach (var (check, examine) in MachineChecks.For(call, settings))
        {
            var (ok, detail) = await MachineChecks.TryAsync(examine);
            failed += ok ? 0 : 1;
            call.Terminal.Result(
                new
                {
                    check,
                    ok,
                    detail,
                },
                $"{(ok ? "ok  " : "FAIL")}  {check, -13}{detail}"
            );
        }
        if (failed > 0)
            throw new RunFailedException($"{failed} of the checks failed.");
    }
}
