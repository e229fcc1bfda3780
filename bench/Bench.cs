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

    /// <summary>How often the two sides take turns; null for the benchmark's own number.</summary>
    public int? Rounds { get; init; }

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

    /// <summary>Both figures are costs, so the ratio is the baseline's over ours.</summary>
    public void ReportCost(double ours, double baseline, string unit) =>
        terminal.Result(
            new
            {
                Name,
                ours,
                baseline,
                unit,
                Ratio = baseline / ours,
            },
            $"{name}: {ours:N0} against {baseline:N0} {unit}, {baseline / ours:0.00}×"
        );

    /// <summary>
    /// The rates of the median round, or of the lower of the middle two, and the spread of the ratio.
    /// </summary>
    public void Report(IEnumerable<(double Ours, double Baseline)> rounds, string unit, string? part = null)
    {
        var byRatio = rounds.OrderBy(round => round.Ours / round.Baseline).ToList();
        var ratios = byRatio.ConvertAll(round => round.Ours / round.Baseline);
        var (ours, baseline) = byRatio[(byRatio.Count - 1) / 2];
        terminal.Result(
            new
            {
                Name = part ?? name,
                ours,
                baseline,
                unit,
                Ratio = ours / baseline,
                LowestRatio = ratios[0],
                HighestRatio = ratios[^1],
            },
            $"{part ?? name}: {ours:N2} against {baseline:N2} {unit}, {ours / baseline:0.00}×; "
                + $"from {ratios[0]:0.00}× to {ratios[^1]:0.00}× in {ratios.Count} rounds"
        );
    }

    public static double Seconds(Action work)
    {
        var clock = Stopwatch.StartNew();
        work();
        return clock.Elapsed.TotalSeconds;
    }

    public void Dispose() => scratch.Delete(recursive: true);
}
