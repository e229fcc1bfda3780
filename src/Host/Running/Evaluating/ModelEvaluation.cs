using Strata.Actors.Evaluation;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Host.Terminal;

namespace Strata.Host.Running.Evaluating;

/// <summary>Scores a saved model on every question.</summary>
internal static class ModelEvaluation
{
    public static async Task<List<SourceScore>> ScoreAsync(
        Invocation call,
        StrataSettings settings,
        Action<Episode>? each = null
    )
    {
        var policy = PolicyFiles.ToPlay(settings);
        if (settings.Data.Evaluation.Count == 0)
            throw new InvalidDataException("Nothing to evaluate. Pass --questions FILE.");
        var questions = policy.ReadQuestions(new DataReader(call, settings).Questions(settings.Data.Evaluation));

        var results = new List<(string Source, EpisodeResult? Result)>();
        await foreach (var episode in Episodes.PlayAsync(call, settings, policy, questions, call.Interrupted))
        {
            results.Add((episode.Question.Source, episode.Result));
            each?.Invoke(episode);
            call.Terminal.Status($"{results.Count:N0} of {questions.Count:N0} questions");
        }
        call.Terminal.Status("");
        return results.Count(row => row.Result is null) is > 0 and var failed
            ? throw new RunFailedException(
                $"{failed} of {questions.Count} episodes failed, so the scores would mislead. "
                    + "The warnings above give the cause."
            )
            : SourceScores.Of(results);
    }
}
