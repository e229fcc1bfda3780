using System.CommandLine;
using Strata.Host.Running.Checks;
using Strata.Host.Settings;
using Strata.Host.Terminal;

namespace Strata.Host.Commands;

internal static class DoctorCommand
{
    public static Command Create()
    {
        var selfTest = new Option<bool>("--self-test")
        {
            Description = "Also prove the devices against the CPU, train a few steps, and measure the speeds.",
        };
        var command = new Command(
            "doctor",
            "Check native libraries, devices, memory, and any model or service that is named."
        )
        {
            selfTest,
        };
        var options = new SettingOptions(
            command,
            [
                SettingFlag.Model,
                .. SettingFlag.SearchSources,
                SettingFlag.Encoder,
                .. SettingFlag.Devices,
                SettingFlag.Journal,
                SettingFlag.Certs,
            ]
        );
        return command.Runs(call => RunAsync(call, call.SettingsOf(options.Read(call)), call.Get(selfTest)));
    }

    private static async Task RunAsync(Invocation call, StrataSettings settings, bool isSelfTest)
    {
        var failed = 0;
        var checks = MachineChecks.For(call, settings).Concat(isSelfTest ? new SelfTest(call, settings).Checks : []);
        if (isSelfTest)
            call.Terminal.Heading("For a bug report, paste all of this block.\n```");
        foreach (var (check, examine) in checks)
        {
            var (ok, detail) = await MachineChecks.TryAsync(examine);
            // Before the verdict is shown, since a check that was cut short has not failed.
            call.Interrupted.ThrowIfCancellationRequested();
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
        if (isSelfTest)
            call.Terminal.Heading("```");
        if (failed > 0)
            throw new RunFailedException($"{failed} of the checks failed.");
    }
}
