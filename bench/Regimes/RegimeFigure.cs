using Strata.Host.Lab.Studies;

namespace Strata.Bench.Regimes;

/// <summary>A column for each regime, with its training reward above its searches.</summary>
internal static class RegimeFigure
{
    private const int StepsInPoint = 4;

    public static string Svg(IReadOnlyList<Regime> regimes, IReadOnlyList<string> methods)
    {
        var plot = DynamicsFigure.NewPlot();
        var reward = Panels.LeftAxis("Training reward", most: 1, from: 0.54, to: 1);
        var searches = Panels.LeftAxis("Searches", most: 4, from: 0, to: 0.46);
        plot.Axes.Add(reward);
        plot.Axes.Add(searches);
        foreach (var (index, regime) in regimes.Index())
        {
            plot.Axes.Add(Panels.StepAxis(regime.Name, $"{regime.Name}, by step", index, regimes.Count, majorStep: 50));
            var rows = methods.Select(regime.RowOf).Where(row => row.Results.Count > 0).ToList();
            DynamicsFigure.AddCurves(plot, rows, result => result.Rewards, (regime.Name, reward.Key), StepsInPoint);
            DynamicsFigure.AddCurves(plot, rows, result => result.Searches, (regime.Name, searches.Key), StepsInPoint);
        }
        return DynamicsFigure.Export(plot, height: 440);
    }
}
