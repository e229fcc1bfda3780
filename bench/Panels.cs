using OxyPlot;
using OxyPlot.Axes;

namespace Strata.Bench;

/// <summary>The axes of a figure whose panels stand in rows and columns.</summary>
internal static class Panels
{
    private const double Gap = 0.025;

    /// <summary>A row's, which takes that stretch of the figure's height. Its title is its key.</summary>
    public static LinearAxis LeftAxis(string title, double most, double from, double to) =>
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

    /// <summary>A column's.</summary>
    public static LinearAxis StepAxis(string key, string title, int column, int columns, int majorStep) =>
        new()
        {
            Key = key,
            Title = title,
            Position = AxisPosition.Bottom,
            Minimum = 0,
            MajorStep = majorStep,
            StartPosition = (double)column / columns,
            EndPosition = (column + 1.0) / columns - Gap,
            AxislineStyle = LineStyle.Solid,
        };
}
