using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace Strata.Tests.Support;

/// <summary>Other programs that tests lean on.</summary>
internal static class Tools
{
    public static CliResult Run(string program, params string[] arguments)
    {
        try
        {
            using var process = Process.Start(
                new ProcessStartInfo(program, arguments) { RedirectStandardOutput = true, RedirectStandardError = true }
            )!;
            var errors = process.StandardError.ReadToEndAsync();
            var output = process.StandardOutput.ReadToEnd();
            process.WaitForExit();
            return new CliResult(process.ExitCode, output, errors.Result);
        }
        catch (System.ComponentModel.Win32Exception missing)
        {
            return new CliResult(127, "", missing.Message);
        }
    }

    /// <summary>Runs a script in Debian's Python, skipping the test if that lacks the module.</summary>
    public static CliResult Python(string module, string script, params string[] arguments)
    {
        TestSetup.Require(
            Run("/usr/bin/python3", "-c", $"import {module}").ExitCode == 0,
            $"/usr/bin/python3 has no {module}."
        );
        return Run("/usr/bin/python3", ["-c", script, .. arguments]).Succeeded();
    }

    /// <summary>
    /// Below the range that the system hands to outgoing connections, so that it stays free across a restart.
    /// </summary>
    public static int FreePort()
    {
        while (true)
        {
            try
            {
                using var listener = new TcpListener(IPAddress.Loopback, Random.Shared.Next(20_000, 32_000));
                listener.Start();
                return ((IPEndPoint)listener.LocalEndpoint).Port;
            }
            catch (SocketException) { }
        }
    }
}
