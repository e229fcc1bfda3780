using System.Diagnostics;
using System.Text.Json;

namespace Strata.Bench;

/// <summary>The <c>strata</c> program itself, run in a benchmark's folder.</summary>
internal static class StrataCommand
{
    /// <param name="command">Its arguments, none of which has a space.</param>
    public static Process Start(Bench bench, string command, params (string Name, string Value)[] variables)
    {
        var program = Path.Combine(AppContext.BaseDirectory, "strata.dll");
        var start = new ProcessStartInfo("dotnet", [program, .. command.Split(' '), "--json"])
        {
            WorkingDirectory = bench.PathOf(""),
            RedirectStandardOutput = true,
        };
        foreach (var (name, value) in variables)
            start.Environment[name] = value;
        return Process.Start(start)!;
    }

    /// <returns>The most bytes that it had resident.</returns>
    public static async Task<long> RunAsync(Bench bench, string command, params (string Name, string Value)[] variables)
    {
        using var process = Start(bench, command, variables);
        var output = process.StandardOutput.ReadToEndAsync();
        long peak = 0;
        while (await Task.WhenAny(output, Task.Delay(200)) != output)
        {
            process.Refresh();
            peak = Math.Max(peak, PeakBytesOf(process));
        }
        await process.WaitForExitAsync();
        return process.ExitCode == 0 ? peak : throw new InvalidOperationException($"strata {command} failed.");
    }

    /// <returns>A metric of each of a run's steps.</returns>
    public static List<double> Metric(Bench bench, string run, string name) =>
        [
            .. File.ReadLines(bench.PathOf($"{run}/metrics.jsonl"))
                .Select(line => JsonElement.Parse(line).GetProperty(name).GetDouble()),
        ];

    private static long PeakBytesOf(Process process)
    {
        try
        {
            return process.PeakWorkingSet64;
        }
        catch (InvalidOperationException)
        {
            // It has just ended.
            return 0;
        }
    }
}
