using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Search.Questions;

namespace Strata.Actors.Crediting;

/// <summary>A finished episode, as the user's functions are told of it.</summary>
internal static class EpisodeFacts
{
    public static JsonObject Of(Episode episode, string ended, Tags tags)
    {
        var (question, result) = (episode.Question, episode.Result!);
        var turns = episode.TurnIndexes.Append(episode.Segments.Count).ToList();
        JsonNode TurnAt(int turn)
        {
            var written = episode.Segments[turns[turn]];
            // What an outside agent has observed may be recorded with the next turn.
            var replies = episode.Segments.Take((turns[turn] + 1)..(turns[turn + 1] + 1)).ToList();
            return new JsonObject
            {
                ["text"] = written.Text,
                ["tokens"] = written.Tokens.Count,
                ["calls"] = new JsonArray([.. FirstRules.For(question, () => CallsOf(written, replies, tags))]),
                ["results"] = JsonSerializer.SerializeToNode(
                    replies.SelectMany(reply => TurnCalls.ResultsIn(reply, tags))
                ),
                ["reward"] =
                    result.TurnRewards.Count > 0 ? result.TurnRewards[turn]
                    : turn == turns.Count - 2 ? result.Reward
                    : 0,
            };
        }

        return new JsonObject
        {
            ["id"] = question.Id,
            ["source"] = question.Source,
            ["question"] = question.Text,
            ["golden_answers"] = JsonSerializer.SerializeToNode(question.Answers),
            ["answer"] = result.HasAnswer ? result.Answer : null,
            ["reward"] = result.Reward,
            ["figures"] = JsonSerializer.SerializeToNode(result.Figures),
            ["exact_match"] = result.NoGold ? null : result.ExactMatch,
            ["f1"] = result.NoGold ? null : result.F1,
            ["searches"] = result.Searches,
            ["ended"] = ended,
            ["turns"] = new JsonArray([.. Enumerable.Range(0, turns.Count - 1).Select(TurnAt)]),
        };
    }

    private static List<JsonNode> CallsOf(Segment turn, List<Segment> replies, Tags tags) =>
        TurnCalls
            .Of(turn, replies, tags)
            .ConvertAll(
                JsonNode (call) => new JsonObject { ["name"] = call.Tool, ["arguments"] = ArgumentsIn(call.Arguments) }
            );

    private static JsonNode ArgumentsIn(string json)
    {
        try
        {
            return JsonNode.Parse(json, documentOptions: new() { AllowDuplicateProperties = false }) as JsonObject
                ?? [];
        }
        catch (JsonException)
        {
            return new JsonObject();
        }
    }
}
