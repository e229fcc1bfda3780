using System.CommandLine;
using System.Text.Json;
using Strata.Actors.Rollouts;
using Strata.Host.Inputs;
using Strata.Host.Running.Evaluating;
using Strata.Host.Settings;
using Strata.Host.Terminal;

namespace Strata.Host.Commands;

internal static class EvalCommand
{
    public static Command Create()
    {
        var output = new Option<string>("--out")
        {
            Description = "Write each row's prediction and transcript here, as JSON Lines.",
            HelpName = "FILE",
        };
        var command = new Command("eval", "Score a model greedily on every row, and print a table by source.")
        {
            output,
        };
        var options = SavedModelOptions.ForEpisodes(command, SettingFlag.Eval with { Name = "--questions" });
        return command.Runs(call => RunAsync(call, ChatModel.WhereNeeded(options.Read(call)), call.Get(output)));
    }

    private static async Task RunAsync(Invocation call, StrataSettings settings, string? output)
    {
        if (output is not null)
            OwnFiles.RequireNoInput(output, settings);
        using var predictions = output is null ? null : new OutputFile(output);
        var scores = await ModelEvaluation.ScoreAsync(call, settings, episode =>
            predictions?.Writer.WriteLine(JsonSerializer.Serialize(RowOf(episode), TerminalOutput.JsonOptions))
        );
        predictions?.Commit();
        ScoreTable.Show(call.Terminal, scores);
    }

    /// <summary>Both <c>score</c> and <c>sft</c> read this form.</summary>
    private static object RowOf(Episode episode) =>
        new
        {
            episode.Question.Id,
            episode.Question.Source,
            Question = episode.Question.Text,
            GoldenAnswers = episode.Question.Answers,
            Prediction = Transcript.AnswerOf(episode),
            Em = episode.Result?.ExactMatch,
            episode.Result?.F1,
            episode.Searches,
            Prompt = episode.Question.StoredPrompt,
            Segments = Transcript.Segments(episode),
        };
}
