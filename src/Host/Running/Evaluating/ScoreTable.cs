using Strata.Actors.Wire;
using Strata.Host.Terminal;
using Strata.Search.Questions;

namespace Strata.Host.Running.Evaluating;

/// <summary>The paper's table: a column for each benchmark, and their unweighted average.</summary>
internal sealed class ScoreTable(IReadOnlyList<SourceSummary> sources)
{
    private int Samples => sources[0].PassAt.Keys.Max();

    public void Show(TerminalOutput terminal, bool showsReward)
    {
        foreach (var source in sources)
            terminal.Result(LineOf(source), text: null);

        List<string[]> rows = sources.Any(source => source.Means.HasGold()) ? RowsOfMatches() : [];
        if (showsReward)
            rows.Add(Row("Reward", source => source.Means.Reward, "0.000"));
        foreach (var name in sources.SelectMany(source => source.Means.Figures.Keys).Distinct())
            rows.Add(
                Row($"  {name}", source => source.Means.Figures.TryGetValue(name, out var mean) ? mean : null, "0.000")
            );
        rows.Add(Row("Searches", source => source.Means.Searches, "0.00"));
        rows.Add([
            "Questions",
            .. sources.Select(source => $"{source.Questions}"),
            $"{sources.Sum(source => source.Questions)}",
        ]);
        terminal.Table(["", .. sources.Select(source => Sources.Title(source.Means.Source)), "Avg."], rows);
    }

    /// <summary>Null for a source whose questions have rubrics and no gold answers.</summary>
    private static double? IfGold(SourceSummary source, double figure) => source.Means.HasGold() ? figure : null;

    private List<string[]> RowsOfMatches()
    {
        List<string[]> rows =
        [
            Row("EM", source => IfGold(source, 100 * source.Means.ExactMatch), "0.0"),
            IntervalRow(k: 1),
        ];
        foreach (var k in sources[0].PassAt.Keys.Where(k => k > 1))
            rows.Add(Row($"pass@{k}", source => IfGold(source, 100 * source.PassAt[k].Mean), "0.0"));
        if (Samples > 1)
            rows.Add(IntervalRow(Samples));
        rows.Add(Row("F1", source => IfGold(source, 100 * source.Means.F1), "0.0"));
        return rows;
    }

    private object LineOf(SourceSummary source) =>
        new
        {
            source.Means.Source,
            Count = source.Questions,
            Em = IfGold(source, source.Means.ExactMatch),
            F1 = IfGold(source, source.Means.F1),
            source.Means.Searches,
            EmLow = IfGold(source, source.PassAt[1].Low),
            EmHigh = IfGold(source, source.PassAt[1].High),
            Samples,
            PassAtK = IfGold(source, source.PassAt[Samples].Mean),
            PassAtKLow = IfGold(source, source.PassAt[Samples].Low),
            PassAtKHigh = IfGold(source, source.PassAt[Samples].High),
            PassAt = source.PassAt.ToDictionary(pass => pass.Key, pass => IfGold(source, pass.Value.Mean)),
            source.Means.Reward,
            RewardFigures = source.Means.Figures,
        };

    private string[] Row(string name, Func<SourceSummary, double?> of, string format) =>
        [name, .. sources.Select(of).Append(sources.Average(of)).Select(value => value?.ToString(format, null) ?? "")];

    private string[] IntervalRow(int k)
    {
        static string Show(Interval interval) => $"{100 * interval.Low:0.0}–{100 * interval.High:0.0}";
        var average = Interval.OfAverage([
            .. sources.Where(source => source.Means.HasGold()).Select(source => source.PassAt[k]),
        ]);
        return
        [
            "95% interval",
            .. sources.Select(source => source.Means.HasGold() ? Show(source.PassAt[k]) : ""),
            Show(average),
        ];
    }
}
