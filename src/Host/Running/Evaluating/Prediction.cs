using System.Text.Json;
using System.Text.Json.Serialization;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Host.Terminal;
using Strata.Search.Questions;

namespace Strata.Host.Running.Evaluating;

/// <summary>
/// An evaluated episode: a line of <c>eval --out</c>, which <c>score</c>, <c>compare</c> and <c>sft</c> read.
/// </summary>
/// <param name="Row">Its question's place among all that were read, from 0.</param>
/// <param name="Response">What an outside reward is given as the solution.</param>
internal sealed record Prediction(
    string Id,
    string Source,
    string Question,
    IReadOnlyList<string> GoldenAnswers,
    [property: JsonPropertyName("prediction")] string? Answer,
    double Em,
    double F1,
    int Searches,
    int Row,
    int Sample,
    double Reward,
    IReadOnlyDictionary<string, double> RewardFigures,
    IReadOnlyList<PromptMessage> Prompt,
    IReadOnlyList<object> Segments,
    string Response,
    [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] JsonElement? RewardFields
)
{
    /// <param name="episode">It has its result.</param>
    public static Prediction Of(Episode episode, int row, int sample, string response)
    {
        var question = episode.Question;
        var result = episode.Result!;
        return new Prediction(
            question.Id,
            question.Source,
            question.Text,
            GoldenAnswers: question.Answers,
            Answer: Transcript.AnswerOf(episode),
            Em: result.ExactMatch,
            result.F1,
            result.Searches,
            row,
            sample,
            result.Reward,
            RewardFigures: result.Figures,
            question.StoredPrompt,
            Segments: [.. Transcript.Segments(episode)],
            response,
            RewardFields: question.RewardFields.Length > 0 ? JsonElement.Parse(question.RewardFields) : null
        );
    }

    public EpisodeResult ToResult()
    {
        var result = new EpisodeResult
        {
            Reward = Reward,
            ExactMatch = Em,
            F1 = F1,
            NoGold = GoldenAnswers.Count == 0,
            Searches = Searches,
            Figures = { RewardFigures.ToDictionary() },
        };
        if (Answer is not null)
            result.Answer = Answer;
        return result;
    }
}
