using System.Xml.Linq;

namespace Strata.Host.Lab.Tabular;

/// <summary>
/// The sweep as a grid of small tables: a row for each setting, a column for each estimator, and in each cell its gain
/// over GRPO.
/// </summary>
internal static class SweepMap
{
    private const int CellWidth = 28;
    private const int CellHeight = 18;
    private const int Left = 140;
    private const int Top = 62;
    private static readonly XNamespace Svg = "http://www.w3.org/2000/svg";
    private static readonly int PanelWidth = Sweep.Shortcuts.Count * CellWidth + 12;
    private static readonly int PanelHeight = Sweep.Skills.Count * CellHeight + 12;

    public static string Draw(IReadOnlyList<SweepPoint> points)
    {
        var estimators = Sweep.Estimators.Skip(1).Select(each => each.Name).ToList();
        var width = Left + estimators.Count * PanelWidth;
        var height = Top + Sweep.Panels.Count * PanelHeight;
        List<XElement> parts =
        [
            Box(0, 0, width, height, "white", 1),
            Label(
                8,
                16,
                "Reward less GRPO's, in points. Blue wins, orange loses, grey ties. Across: the shortcut's share. "
                    + "Down: the starter's skill.",
                "start"
            ),
        ];
        foreach (var (column, estimator) in estimators.Index())
        {
            var x = Left + column * PanelWidth;
            parts.Add(Label(x + (PanelWidth - 12) / 2, Top - 22, estimator));
            parts.AddRange(
                Sweep.Shortcuts.Select(
                    (shortcut, at) => Label(x + at * CellWidth + CellWidth / 2, Top - 5, $"{shortcut}")
                )
            );
        }
        foreach (var (row, (panel, _)) in Sweep.Panels.Index())
        {
            var y = Top + row * PanelHeight;
            parts.Add(Label(8, y + PanelHeight / 2 - 2, panel, "start"));
            parts.AddRange(
                Sweep.Skills.Select((skill, at) => Label(Left - 6, y + at * CellHeight + 13, $"{skill}", "end"))
            );
            parts.AddRange(
                points
                    .Where(point => point.Panel == panel && estimators.Contains(point.Estimator))
                    .SelectMany(point => Cell(point, Left + estimators.IndexOf(point.Estimator) * PanelWidth, y))
            );
        }
        return new XElement(
                Svg + "svg",
                Attributes(("width", width), ("height", height), ("viewBox", $"0 0 {width} {height}")),
                Attributes(("font-family", "sans-serif"), ("font-size", 11), ("text-anchor", "middle")),
                parts
            ).ToString(SaveOptions.DisableFormatting) + "\n";
    }

    private static XElement[] Cell(SweepPoint point, int left, int top)
    {
        var x = left + Sweep.Shortcuts.ToList().IndexOf(point.Training.Dials.Shortcut) * CellWidth;
        var y = top + Sweep.Skills.ToList().IndexOf(point.Training.Dials.Skill) * CellHeight;
        var (colour, opacity) =
            point.Verdict == 0
                ? ("#eee", 1)
                : (point.Verdict > 0 ? "#0072B2" : "#D55E00", Math.Min(0.75, 0.2 + 2 * Math.Abs(point.Gain.Mean)));
        return
        [
            Box(x, y, CellWidth - 1, CellHeight - 1, colour, opacity),
            Label(x + CellWidth / 2, y + 13, $"{100 * point.Gain.Mean:+0;−0;0}"),
        ];
    }

    private static XElement Box(int x, int y, int width, int height, string fill, double opacity) =>
        new(
            Svg + "rect",
            Attributes(
                ("x", x),
                ("y", y),
                ("width", width),
                ("height", height),
                ("fill", fill),
                ("opacity", Math.Round(opacity, 2))
            )
        );

    private static XElement Label(int x, int y, string text, string? anchor = null) =>
        new(
            Svg + "text",
            Attributes(("x", x), ("y", y)),
            anchor is null ? null : new XAttribute("text-anchor", anchor),
            text
        );

    private static IEnumerable<XAttribute> Attributes(params (string Name, object Value)[] pairs) =>
        pairs.Select(pair => new XAttribute(pair.Name, pair.Value));
}
