using System.Text.Json.Serialization;
using Strata.Actors.Replaying;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Host.Terminal;
using Strata.Search.Questions;

namespace Strata.Host.Running.Replaying;

/// <summary>A segment as it is exported. Only a turn of the model's has the last three.</summary>
internal sealed record SegmentRow(
    string Kind,
    string Text,
    IReadOnlyList<int> Ids,
    [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] IReadOnlyList<float>? Logprobs,
    [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] double? Advantage,
    [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] double? Reward
);

/// <summary>An episode as <c>replay</c> exports it. One of an evaluation has no stratum and no advantage.</summary>
internal sealed record EpisodeRow(
    int Step,
    int Slot,
    int Sample,
    bool IsEvaluation,
    int? Stratum,
    int Searches,
    double Reward,
    double? Advantage,
    double? ExactMatch,
    double? F1,
    string Ended,
    IReadOnlyDictionary<string, double> Figures,
    string Id,
    string Source,
    string Question,
    IReadOnlyList<string> GoldenAnswers,
    string? Prediction,
    IReadOnlyList<PromptMessage> Prompt,
    IReadOnlyList<int> PromptIds,
    IReadOnlyList<SegmentRow> Segments
)
{
    public static EpisodeRow Of(TrainedEpisode trained, Scoring scoring)
    {
        var (episode, trajectory, result) = (trained.Episode, trained.Scored.Trajectory, trained.Episode.Result!);
        var isEvaluation = trajectory.Id.Evaluation;
        var advantages = new Queue<double>(isEvaluation ? [] : scoring.TurnAdvantagesOf(trained.Scored));
        var rewards = new Queue<double>(result.TurnRewards);
        SegmentRow RowOf(Segment segment)
        {
            var isTurn = segment.Kind == SegmentKind.Generated;
            double? NextOf(Queue<double> ofTurns) => isTurn && ofTurns.TryDequeue(out var next) ? next : null;
            return new SegmentRow(
                Transcript.KindOf(segment),
                segment.Text,
                segment.Tokens,
                isTurn ? segment.LogProbabilities : null,
                NextOf(advantages),
                NextOf(rewards)
            );
        }

        return new EpisodeRow(
            trained.Step,
            trained.Slot,
            trained.Sample,
            isEvaluation,
            Stratum: isEvaluation ? null : scoring.Strata.StratumOf(trajectory),
            episode.Searches,
            result.Reward,
            Advantage: isEvaluation ? null : trained.Scored.Advantage,
            ExactMatch: result.NoGold ? null : result.ExactMatch,
            F1: result.NoGold ? null : result.F1,
            Ended: scoring.Overlong.Limits.NameOfEnd(trajectory),
            result.Figures,
            episode.Question.Id,
            episode.Question.Source,
            episode.Question.Text,
            episode.Question.Answers,
            Prediction: Transcript.AnswerOf(episode),
            episode.Question.StoredPrompt,
            episode.PromptTokens,
            [.. episode.Segments.Where(segment => segment.Ending is null).Select(RowOf)]
        );
    }
}
