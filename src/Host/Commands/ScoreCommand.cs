using System.CommandLine;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Terminal;
using Strata.Search.Files;
using Strata.Search.Questions;
using Strata.Search.Rewards;

namespace Strata.Host.Commands;

internal static class ScoreCommand
{
    public static Command Create()
    {
        var file = new Argument<string>("FILE") { Description = "JSON Lines of prediction and golden_answers." };
        var command = new Command("score", "Score predictions by exact match and F1.") { file };
        var options = new SettingOptions(command, [SettingFlag.Encoding]);
        return command.Runs(call => Run(call, call.Get(file), call.SettingsOf(options.Read(call)).Data));
    }

    private static void Run(Invocation call, string path, DataFiles data)
    {
        var terminal = call.Terminal;
        var tally = new Tally();
        var scored = RowReader
            .Read(path, new RowLayout(["prediction"]) { Cancellation = call.Interrupted }, data.Encoding)
            .Select(row =>
            {
                var prediction = PredictionOf(row);
                var gold = GoldAnswers.Require(Cell.Of(row), data.Columns);
                foreach (var doubt in GoldAnswers.Doubts(Cell.Of(row), gold, data.Columns))
                    tally.Add(row, doubt);
                return (Row: row, Em: AnswerScores.ExactMatch(prediction, gold), F1: AnswerScores.F1(prediction, gold));
            })
            .ToList();
        tally.Report(scored.Count, terminal.Warn);
        foreach (var (row, em, f1) in scored)
            terminal.Result(row.With(("em", em), ("f1", f1)), text: null);
        terminal.Text(
            $"{scored.Count} rows: "
                + $"exact match {scored.Average(row => row.Em):0.0000}, F1 {scored.Average(row => row.F1):0.0000}"
        );
    }

    /// <summary>A null prediction is no answer. A missing one is more likely a misnamed key.</summary>
    private static string? PredictionOf(Row row) =>
        row.Find("prediction") switch
        {
            { } value => row.TextOf(value) ?? throw row.Error("\"prediction\" is a list or an object. Give one text."),
            null when row.Format == RowFormat.Parquet || row.Has("prediction") => null,
            null => throw row.Missing("prediction", "prediction"),
        };
}
