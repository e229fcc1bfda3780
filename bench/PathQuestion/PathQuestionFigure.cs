using System.Text.Json;
using OxyPlot;
using OxyPlot.Annotations;
using Strata.Actors.Runs;
using Strata.Host.Lab.Studies;
using Strata.Host.Terminal;

namespace Strata.Bench.PathQuestion;

/// <summary>A study's held-out scores and searches by step, with the published scores, for docs/results.md.</summary>
internal static class PathQuestionFigure
{
    private const string Scores = "Held-out Hits@1";
    private const string Searches = "Searches";
    private static readonly string[] Methods = ["grpo", "alpha=0.6", "san", "recommended"];

    /// <summary>The published figures are those of arXiv 2206.01818.</summary>
    private static readonly (string Source, string Title, (string System, double Score)[] Published)[] Columns =
    [
        ("pq-2h", "2 hops, by step", [("MINERVA", 75.9), ("IRN", 91.9), ("SRN", 96.3)]),
        ("pq-3h", "3 hops, by step", [("MINERVA", 71.2), ("IRN", 83.3), ("SRN", 89.2)]),
    ];

    public static void Write(TerminalOutput terminal, string study)
    {
        var plot = DynamicsFigure.NewPlot();
        plot.Axes.Add(Panels.LeftAxis(Scores, most: 100, from: 0.34, to: 1));
        plot.Axes.Add(Panels.LeftAxis(Searches, most: 4, from: 0, to: 0.28));
        foreach (var (column, (source, title, published)) in Columns.Index())
        {
            plot.Axes.Add(Panels.StepAxis(source, title, column, Columns.Length, majorStep: 100));
            foreach (var (system, score) in published)
                plot.Annotations.Add(LineAt(score, $"{system} {score}", source));
            foreach (var (index, method) in Methods.Select(StudyMethod.Parse).Index())
            {
                var evaluations = EvaluationsIn(Path.Combine(study, method.Name));
                IEnumerable<(int, Estimate)> Curve(string metric, double scale) =>
                    evaluations.Select(step =>
                        (step.Key, Estimate.Of(step.Select(seed => scale * seed.GetProperty(metric).GetDouble())))
                    );
                var name = column == 0 ? method.Title : null;
                DynamicsFigure.AddCurve(plot, index, name, Curve($"val/exact_match/{source}", 100), (source, Scores));
                DynamicsFigure.AddCurve(plot, index, null, Curve($"val/searches/{source}", 1), (source, Searches));
            }
        }
        var figure = Path.Combine(study, "pathquestion.svg");
        OutputFile.Write(figure, DynamicsFigure.Export(plot, height: 560));
        terminal.Note($"The figure is {figure}.");
    }

    /// <summary>Of a method's finished runs, by their step.</summary>
    private static ILookup<int, JsonElement> EvaluationsIn(string method)
    {
        var results = Directory.Exists(method) ? Directory.GetFiles(method, "seed-*.json") : [];
        if (results.Length == 0)
            throw new InvalidDataException($"{method}: no finished run is here. docs/results.md has the command.");
        return results
            .SelectMany(result =>
                File.ReadLines(Path.Combine(Path.ChangeExtension(result, null), MetricsFiles.EvaluationsName))
            )
            .Select(line => JsonElement.Parse(line))
            .ToLookup(evaluation => evaluation.GetProperty("step").GetInt32());
    }

    private static LineAnnotation LineAt(double score, string label, string steps) =>
        new()
        {
            Type = LineAnnotationType.Horizontal,
            Y = score,
            XAxisKey = steps,
            YAxisKey = Scores,
            Color = OxyColors.Gray,
            LineStyle = LineStyle.Dash,
            Text = label,
            FontSize = 11,
            TextLinePosition = 0,
            TextHorizontalAlignment = HorizontalAlignment.Left,
        };
}
