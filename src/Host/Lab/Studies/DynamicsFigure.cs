using System.Text.RegularExpressions;
using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Legends;
using OxyPlot.Series;

namespace Strata.Host.Lab.Studies;

/// <summary>
/// The paper's figure: training reward and searches by step, with a band for the 95% interval over seeds.
/// </summary>
internal static partial class DynamicsFigure
{
    /// <summary>Okabe and Ito's colours, which the colour-blind can tell apart.</summary>
    private static readonly OxyColor[] Colours =
    [
        .. "#0072B2 #D55E00 #009E73 #CC79A7 #E69F00 #56B4E9 #000000".Split(' ').Select(OxyColor.Parse),
    ];

    public static string Svg(IReadOnlyList<StudyRow> rows)
    {
        var plot = NewPlot();
        AddPanel(plot, rows, "Training reward", result => result.Rewards, isLeft: true);
        AddPanel(plot, rows, "Searches a question", result => result.Searches, isLeft: false);
        return Export(plot, height: 360);
    }

    public static PlotModel NewPlot()
    {
        var plot = new PlotModel
        {
            Background = OxyColors.White,
            PlotAreaBorderThickness = new OxyThickness(0),
            DefaultFont = "Arial, sans-serif",
        };
        plot.Legends.Add(
            new Legend
            {
                LegendPlacement = LegendPlacement.Outside,
                LegendPosition = LegendPosition.TopCenter,
                LegendOrientation = LegendOrientation.Horizontal,
                LegendItemSpacing = 20,
                LegendPadding = 16,
            }
        );
        return plot;
    }

    public static string Export(PlotModel plot, int height) =>
        BeyondATenth().Replace(SvgExporter.ExportToString(plot, 900, height, isDocument: false), "") + "\n";

    /// <summary>A line and a band for each row.</summary>
    /// <param name="stride">The steps that are averaged into one point.</param>
    public static void AddCurves(
        PlotModel plot,
        IReadOnlyList<StudyRow> rows,
        Func<TrialResult, IReadOnlyList<double>> curveOf,
        (string X, string Y) axes,
        int stride = 1
    )
    {
        var namesRows = plot.Series.Count == 0;
        foreach (var (index, row) in rows.Index())
        {
            Estimate UpTo(int step) =>
                Estimate.Of(row.Results.Select(result => curveOf(result).Take((step - stride)..step).Average()));
            var count = row.Results.Min(result => curveOf(result).Count) / stride;
            var points = Enumerable.Range(1, count).Select(point => (point * stride, UpTo(point * stride)));
            AddCurve(plot, index, namesRows ? row.Method.Title : null, points, axes);
        }
    }

    /// <param name="index">Decides its colour.</param>
    /// <param name="title">Null if the legend has it already.</param>
    public static void AddCurve(
        PlotModel plot,
        int index,
        string? title,
        IEnumerable<(int Step, Estimate Value)> points,
        (string X, string Y) axes
    )
    {
        var colour = Colours[index % Colours.Length];
        var band = new AreaSeries
        {
            XAxisKey = axes.X,
            YAxisKey = axes.Y,
            StrokeThickness = 0,
            Color = OxyColors.Transparent,
            Fill = OxyColor.FromAColor(36, colour),
        };
        var line = new LineSeries
        {
            XAxisKey = axes.X,
            YAxisKey = axes.Y,
            Color = colour,
            LineStyle = index < Colours.Length ? LineStyle.Solid : LineStyle.Dash,
            // The exporter measures only Latin letters, in Helvetica; the spaces leave room for a wider font.
            Title = title is null ? null : title.Replace("α", "alpha", StringComparison.Ordinal) + "       ",
        };
        foreach (var (step, (mean, margin)) in points)
        {
            line.Points.Add(new DataPoint(step, mean));
            band.Points.Add(new DataPoint(step, Math.Max(0, mean - (margin ?? 0))));
            band.Points2.Add(new DataPoint(step, mean + (margin ?? 0)));
        }
        plot.Series.Insert(0, band);
        plot.Series.Add(line);
    }

    private static void AddPanel(
        PlotModel plot,
        IReadOnlyList<StudyRow> rows,
        string title,
        Func<TrialResult, IReadOnlyList<double>> curveOf,
        bool isLeft
    )
    {
        var steps = $"{title} steps";
        plot.Axes.Add(
            new LinearAxis
            {
                Key = steps,
                Title = "Step",
                Position = AxisPosition.Bottom,
                StartPosition = isLeft ? 0 : 0.52,
                EndPosition = isLeft ? 0.48 : 1,
                AxislineStyle = LineStyle.Solid,
            }
        );
        var side = isLeft ? AxisPosition.Left : AxisPosition.Right;
        plot.Axes.Add(
            new LinearAxis
            {
                Key = title,
                Title = title,
                Position = side,
                AxislineStyle = LineStyle.Solid,
                AxisTitleDistance = 16,
            }
        );
        AddCurves(plot, rows, curveOf, (steps, title));
    }

    /// <summary>Digits of a point's coordinates that no screen shows, and that would double the file.</summary>
    [GeneratedRegex(@"(?<=points=""[^""]*\.\d)\d+")]
    private static partial Regex BeyondATenth();
}
