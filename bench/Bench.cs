using System.Diagnostics;
using Strata.Host.Terminal;
using Strata.Model.Native;

namespace Strata.Bench;

/// <summary>One run of a benchmark: its scratch folder and its output.</summary>
internal sealed class Bench(string name, TerminalOutput terminal) : IDisposable
{
    private readonly DirectoryInfo scratch = Directory.CreateTempSubdirectory("strata-bench-");

    public static int Threads => Environment.ProcessorCount;

    public string Name => name;

    public TerminalOutput Terminal => terminal;

    /// <summary>Fewer layers than the real shape has, for a quick look.</summary>
    public int? Layers { get; init; }

    public static Precision PrecisionOn(ComputeDevice device) => device.HasBf16 ? Precision.Bf16 : Precision.Fp32;

    public string PathOf(string file) => Path.Combine(scratch.FullName, file);

    /// <summary>Both figures are rates, so a higher ratio is better.</summary>
    public void Report(double ours, double baseline, string unit, string? part = null) =>
        terminal.Result(
            new
            {
                Name = part ?? name,
                ours,
                baseline,
                unit,
                Ratio = ours / baseline,
            },
            $"{part ?? name}: {ours:N2} against {baseline:N2} {unit}, {ours / baseline:0.00}×"
        );

    public static double Seconds(Action work)
    {
        var clock = Stopwatch.StartNew();
        work();
        return clock.Elapsed.TotalSeconds;
    }

    public void Dispose() => scratch.Delete(recursive: true);
}
