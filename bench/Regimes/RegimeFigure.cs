using OxyPlot;
using OxyPlot.Axes;
using Strata.Host.Lab.Studies;

namespace Strata.Bench.Regimes;

/// <summary>A column for each regime, with its training reward above its searches.</summary>
internal static class RegimeFigure
{
    private const double Gap = 0.025;
    private const int StepsInPoint = 4;

    public static string Svg(IReadOnlyList<Regime> regimes, IReadOnlyList<string> methods)
    {
        var plot = DynamicsFigure.NewPlot();
        var reward = VerticalAxis("Training reward", most: 1, from: 0.54, to: 1);
        var searches = VerticalAxis("Searches", most: 4, from: 0, to: 0.46);
        plot.Axes.Add(reward);
        plot.Axes.Add(searches);
        foreach (var (index, regime) in regimes.Index())
        {
            plot.Axes.Add(
                new LinearAxis
                {
                    Key = regime.Name,
                    Title = $"{regime.Name}, by step",
                    Position = AxisPosition.Bottom,
                    Minimum = 0,
                    MajorStep = 50,
                    StartPosition = (double)index / regimes.Count,
                    EndPosition = (index + 1.0) / regimes.Count - Gap,
                    AxislineStyle = LineStyle.Solid,
                }
            );
            var rows = methods.Select(regime.RowOf).Where(row => row.Results.Count > 0).ToList();
            DynamicsFigure.AddCurves(plot, rows, result => result.Rewards, (regime.Name, reward.Key), StepsInPoint);
            DynamicsFigure.AddCurves(plot, rows, result => result.Searches, (regime.Name, searches.Key), StepsInPoint);
        }
        return DynamicsFigure.Export(plot, height: 440);
    }

    private static LinearAxis VerticalAxis(string title, double most, double from, double to) =>
        new()
        {
            Key = title,
            Title = title,
            Position = AxisPosition.Left,
            Minimum = 0,
            Maximum = most,
            MajorStep = most / 4,
            StartPosition = from,
            EndPosition = to,
            AxisTitleDistance = 16,
            MajorGridlineStyle = LineStyle.Solid,
            MajorGridlineColor = OxyColor.FromAColor(24, OxyColors.Black),
        };
}
