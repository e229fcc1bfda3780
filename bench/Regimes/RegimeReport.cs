using System.Text.Json;
using Strata.Host.Lab.Studies;
using Strata.Host.Running.Folders;
using Strata.Host.Terminal;

namespace Strata.Bench.Regimes;

/// <summary>Sums up what the script <c>run</c> has made, as the figures and the picture of docs/results.md.</summary>
internal static class RegimeReport
{
    /// <summary>The steps at either end of a run that stand for its start and for its end.</summary>
    private const int Stretch = 20;

    private static readonly string[] Drawn = ["grpo", "alpha-0.8", "san", "recommended"];

    public static async Task WriteAsync(TerminalOutput terminal, string folder)
    {
        List<Regime> regimes = Directory.Exists(folder)
            ? [.. Directory.GetDirectories(folder).Order(StringComparer.Ordinal).Select(path => new Regime(path))]
            : [];
        if (!regimes.Any(regime => regime.RunsOf("grpo").Count > 0))
            throw new InvalidDataException($"{folder}: no finished run is here. Make them with bench/Regimes/run.");

        foreach (var regime in regimes)
        {
            foreach (var method in regime.Methods.Where(method => regime.RunsOf(method).Count > 0).Order())
                await ShowAsync(terminal, regime, method);
        }
        var figure = Path.Combine(folder, "regimes.svg");
        OutputFile.Write(figure, RegimeFigure.Svg(regimes, Drawn));
        terminal.Note($"The figure is {figure}.");
    }

    private static async Task ShowAsync(TerminalOutput terminal, Regime regime, string method)
    {
        var runs = regime.RunsOf(method);
        var results = regime.RowOf(method).Results;
        var scores = results.Select(result => result.Scores.Average(score => score.Em)).ToList();
        var searches = results.Select(result => result.Scores.Average(score => score.Searches)).ToList();
        var lateGain = Estimate.Of(results.Select(result => LateGainOf(result.Rewards)));
        var fromGn = runs.Average(run => AtStart(run, "strata/from_gn"));
        var silent = runs.Average(run => AtStart(run, "strata/no_signal"));
        var byWorld = scores.Zip(searches, (em, used) => $"{em * 100:0.0} ({used:0.00})");
        var split = method == "alpha-0.8" ? await GradientSplit.OfFirstStepsAsync(terminal, runs) : null;

        terminal.Result(
            new
            {
                Regime = regime.Name,
                method,
                Em = scores,
                searches,
                LateGain = lateGain.Mean,
                fromGn,
                silent,
                FirstStep = split,
            },
            $"{regime.Name}, {method}: {Estimate.Of(scores).Show()} with {searches.Average():0.00} searches\n"
                + $"  by world: {string.Join(", ", byWorld)}\n"
                + $"  training reward, last {Stretch} steps less those before: {lateGain.ShowDifference()}\n"
                + $"  first {Stretch} steps: {fromGn:0%} of the advantages from GN, {silent:0%} in silent strata"
                + (split is null ? "" : $"\n  first step: {split}")
        );
    }

    /// <summary>Near 0 once a curve is flat.</summary>
    private static double LateGainOf(IReadOnlyList<double> rewards) =>
        rewards.TakeLast(Stretch).Average() - rewards.SkipLast(Stretch).TakeLast(Stretch).Average();

    /// <summary>A step in which no trajectory has an advantage lacks the shares.</summary>
    private static double AtStart(string run, string metric) =>
        File.ReadLines(new RunFolder(run).Metrics)
            .Take(Stretch)
            .Select(line => JsonElement.Parse(line))
            .Where(step => step.TryGetProperty(metric, out _))
            .Select(step => step.GetProperty(metric).GetDouble())
            .DefaultIfEmpty()
            .Average();
}
