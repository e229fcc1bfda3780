using System.CommandLine;
using System.Text.Json;
using Strata.Actors.Evaluation;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Host.Asking;
using Strata.Host.CommandLine;
using Strata.Host.Inputs;
using Strata.Host.Settings;

namespace Strata.Host.Evaluating;

internal static class EvalCommand
{
    public static Command Create()
    {
        var output = new Option<string>("--out") { Description = "Write each row's prediction and transcript here, as JSON Lines.", HelpName = "FILE" };
        var command = new Command("eval", "Score a model greedily on every row, and print a table by source.") { output };
        var options = new SavedModelOptions(command, SettingFlag.Eval with { Name = "--questions" });
        return command.Runs(call => RunAsync(call, options.Read(call), call.Get(output)));
    }

    public static async Task<List<SourceScore>> ScoreAsync(Invocation call, StrataSettings settings, Action<Episode>? each = null)
    {
        var policy = new PolicyFiles(settings);
        if (settings.Data.Evaluation.Count == 0)
            throw new InvalidDataException("Nothing to evaluate. Pass --questions FILE.");
        var questions = policy.ReadQuestions(settings.Data.Evaluation, settings.Data.Encoding);

        var results = new List<(string Source, EpisodeResult? Result)>();
        await foreach (var episode in Episodes.PlayAsync(call, settings, policy, questions, call.Interrupted))
        {
            results.Add((episode.Question.Source, episode.Result));
            each?.Invoke(episode);
            call.Terminal.Status($"{results.Count:N0} of {questions.Count:N0} questions");
        }
        call.Terminal.Status("");
        return results.Count(row => row.Result is null) is > 0 and var failed
            ? throw new RunFailedException($"{failed} of {questions.Count} episodes failed, so the scores would mislead. The warnings above give the cause.")
            : SourceScores.Of(results);
    }

    private static async Task RunAsync(Invocation call, StrataSettings settings, string? output)
    {
        using var predictions = output is null ? null : new OutputFile(output);
        var scores = await ScoreAsync(call, settings, episode => predictions?.Writer.WriteLine(JsonSerializer.Serialize(RowOf(episode), Terminal.JsonOptions)));
        predictions?.Commit();
        ScoreTable.Show(call.Terminal, scores);
    }

    /// <summary>Both <c>score</c> and <c>sft</c> read this form.</summary>
    private static object RowOf(Episode episode) => new
    {
        episode.Question.Id,
        episode.Question.Source,
        Question = episode.Question.Text,
        GoldenAnswers = episode.Question.Answers,
        Prediction = Transcript.AnswerOf(episode),
        Em = episode.Result?.ExactMatch,
        episode.Result?.F1,
        episode.Searches,
        episode.Question.Prompt,
        Segments = Transcript.Segments(episode),
    };
}
