using Strata.Host.Terminal;
using Strata.Search.Questions;

namespace Strata.Host.Lab.Studies;

/// <summary>
/// The paper's Table 1, every method, and Table 2, the ablation, which here also sets each RL method against GRPO seed
/// by seed.
/// </summary>
internal sealed class StudyTables(IReadOnlyList<StudyRow> rows)
{
    private const string Footnote =
        "† The model gave no answer to most questions: "
        + "it cannot follow this method, and the row says nothing of the method itself.";

    private readonly List<string> sources = [.. rows[0].Results[0].Scores.Select(score => score.Source)];
    private readonly StudyRow? grpo = rows.FirstOrDefault(row => row.Method.Name is "grpo" or "alpha-0");

    public string Markdown(IReadOnlyList<int> seeds) =>
        string.Concat(Tables().Select(table => $"## {table.Title}\n\n{MarkdownTable.Of(table.Headings, table.Rows)}\n"))
        + $"Exact match in percent: the mean over seeds {string.Join(", ", seeds)}, ± half of its 95% interval. Avg. "
        + "weighs the columns equally.\n"
        + (rows.Any(IsLost) ? $"\n{Footnote}\n" : "");

    public void Show(TerminalOutput terminal)
    {
        foreach (var row in rows)
        {
            var em = Estimate.Of(Averages(row));
            var gain = GainOf(row);
            terminal.Result(
                new
                {
                    Method = row.Method.Name,
                    Seeds = row.Results.Count,
                    Em = em.Mean,
                    EmMargin = em.Margin,
                    Searches = SearchesOf(row).Mean,
                    Gain = gain?.Mean,
                    GainMargin = gain?.Margin,
                    row.LearningRate,
                    Followed = !IsLost(row),
                },
                text: null
            );
        }
        foreach (var (title, headings, cells) in Tables())
        {
            terminal.Text(title);
            terminal.Table(headings, cells);
        }
        if (rows.Any(IsLost))
            terminal.Text(Footnote);
    }

    private static bool IsLost(StudyRow row) => row.Results.Average(result => result.Answered) < 0.5;

    private static IEnumerable<double> Averages(StudyRow row) =>
        row.Results.Select(result => result.Scores.Average(score => score.Em));

    private static Estimate SearchesOf(StudyRow row) =>
        Estimate.Of(row.Results.Select(result => result.Scores.Average(score => score.Searches)));

    /// <summary>Paired, since runs with one seed meet the same questions in the same order.</summary>
    private Estimate? GainOf(StudyRow row) =>
        grpo is null || row == grpo || row.Method.Kind != MethodKind.Reinforced
            ? null
            : Estimate.Of(Averages(row).Zip(Averages(grpo), (a, b) => a - b));

    private IEnumerable<(string Title, string[] Headings, List<string[]> Rows)> Tables()
    {
        yield return (
            "Table 1: all methods",
            ["Method", .. sources.Select(Sources.Title), "Avg.", "Searches"],
            [
                .. rows.Select(row =>
                    (string[])
                        [
                            row.Method.Title + (IsLost(row) ? " †" : ""),
                            .. sources.Select(source =>
                                Estimate
                                    .Of(
                                        row.Results.Select(result =>
                                            result.Scores.First(score => score.Source == source).Em
                                        )
                                    )
                                    .Show()
                            ),
                            Estimate.Of(Averages(row)).Show(),
                            SearchesOf(row).Show(1, "0.00"),
                        ]
                ),
            ]
        );
        if (grpo is null)
            yield break;
        yield return (
            "Table 2: against GRPO",
            ["Method", "Learning rate", "Avg.", "Less GRPO", "Mean training reward"],
            [
                .. rows.Where(row => row.Method.Kind == MethodKind.Reinforced)
                    .Select(row =>
                        (string[])
                            [
                                row.Method.Title,
                                row.Results[0].Settings["optimizer.learning-rate"].Trim('"'),
                                Estimate.Of(Averages(row)).Show(),
                                GainOf(row)?.ShowDifference() ?? "",
                                Estimate.Of(row.Results.Select(result => result.Rewards.Average())).Show(1, "0.000"),
                            ]
                    ),
            ]
        );
    }
}
