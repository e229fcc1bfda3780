using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Generation;
using Strata.Model.Text;
using Strata.Model.Text.Jinja;

namespace Strata.Host.Web.Completions;

/// <summary>The body of a completion or a chat completion, checked. A field that would be ignored is refused.</summary>
internal sealed class CompletionRequest
{
    private const int MaxStops = 16;

    /// <summary>What the engine cannot do is taken only at the values that ask for nothing.</summary>
    private static readonly Dictionary<string, string[]> Neutral = new()
    {
        ["n"] = ["1"],
        ["best_of"] = ["1"],
        ["top_k"] = ["0", "-1"],
        ["min_p"] = ["0", "0.0"],
        ["repetition_penalty"] = ["1", "1.0"],
        ["frequency_penalty"] = ["0", "0.0"],
        ["presence_penalty"] = ["0", "0.0"],
        ["echo"] = ["false"],
        ["store"] = ["false"],
        ["top_logprobs"] = ["0"],
        ["logit_bias"] = ["{}"],
        ["tools"] = ["[]"],
    };

    public CompletionRequest(JsonObject body, bool isChat, ServedModel served)
    {
        IsChat = isChat;
        Model = body.Take("model", served.Name);
        var context = isChat ? served.Template.Encode(Messages(body), served.Tokenizer) : Prompt(body, served);
        var room = served.MaxTokens - context.Length;
        var maxTokens = body.Take("max_completion_tokens", body.Take("max_tokens", isChat ? Math.Max(1, room) : 16));
        if (context.Length == 0 || maxTokens < 1 || maxTokens > room)
        {
            throw new InvalidDataException(
                $"The prompt has {context.Length} tokens and max_tokens is {maxTokens}. Each must be at least 1, and "
                    + $"together at most {served.MaxTokens}, the server's episode.sequence-tokens."
            );
        }
        var seed = (ulong)body.Take("seed", Random.Shared.NextInt64());
        Turn = new GenerationRequest(Episode: 0, context, maxTokens, SamplingOf(body), seed, Stops(body))
        {
            StopTokens = body.Take<HashSet<int>>("stop_token_ids", []),
        };

        Streams = body.Take("stream", false);
        StreamsUsage = body.Take<JsonObject>("stream_options", []).Take("include_usage", false);
        KeepsStop = body.Take("include_stop_str_in_output", false);
        ShowsControls = !body.Take("skip_special_tokens", true);
        WantsIds = body.Take("return_token_ids", false);
        WantsLogProbabilities = isChat ? body.Take("logprobs", false) : LogProbabilitiesAsked(body);
        RefuseTheRest(body);
    }

    public bool IsChat { get; }

    public string Model { get; }

    public GenerationRequest Turn { get; }

    public bool Streams { get; }

    public bool StreamsUsage { get; }

    public bool KeepsStop { get; }

    public bool ShowsControls { get; }

    public bool WantsIds { get; }

    public bool WantsLogProbabilities { get; }

    private static int[] Prompt(JsonObject body, ServedModel served)
    {
        if (body["prompt"]?.GetValueKind() == JsonValueKind.String)
            return
            [
                .. served.Tokenizer.StartTokens,
                .. served.Tokenizer.Encode(new MarkedText(body.Take("prompt", ""), Trust.Tags)),
            ];
        var ids = body.Take<int[]>("prompt", []);
        return ids.All(id => id >= 0 && id < served.Vocabulary)
            ? ids
            : throw new InvalidDataException($"The prompt's ids must be from 0 to {served.Vocabulary - 1}.");
    }

    private static List<ChatMessage> Messages(JsonObject body)
    {
        var messages = new List<ChatMessage>();
        foreach (var message in body.Take<JsonObject?[]>("messages", []))
        {
            var role = message?.Take("role", "");
            if (role is not ("system" or "developer" or "user" or "assistant"))
                throw new InvalidDataException("Each message needs the role system, user or assistant.");
            messages.Add(new ChatMessage(role == "developer" ? "system" : role, ContentOf(message!)).AsInstructions());
            RefuseTheRest(message!);
        }
        return messages.Count > 0 ? messages : throw new InvalidDataException("\"messages\" is missing or empty.");
    }

    private static string ContentOf(JsonObject message) =>
        message["content"] is JsonArray
            ? string.Concat(message.Take<JsonObject?[]>("content", []).Select(part => (part ?? []).TakeText("text")))
            : message.Take("content", "");

    private static Sampling SamplingOf(JsonObject body) =>
        new Sampling(body.Take("temperature", 1.0), body.Take("top_p", 1.0))
            is { Temperature: 0 or (>= 1e-4 and <= 100), TopP: > 0 and <= 1 } sampling
            ? sampling
            : throw new InvalidDataException(
                "temperature must be 0, or from 0.0001 to 100; top_p above 0 and at most 1."
            );

    private static string[] Stops(JsonObject body)
    {
        var stops = body["stop"] is JsonValue ? [body.Take("stop", "")] : body.Take<string[]>("stop", []);
        return stops.Length <= MaxStops && !stops.Any(string.IsNullOrEmpty)
            ? stops
            : throw new InvalidDataException($"\"stop\" takes at most {MaxStops} texts, none of them empty.");
    }

    private static bool LogProbabilitiesAsked(JsonObject body) =>
        body.Take<int?>("logprobs", null) switch
        {
            null => false,
            0 or 1 => true,
            _ => throw new InvalidDataException("\"logprobs\" must be 0 or 1: only the chosen token's is given."),
        };

    private static void RefuseTheRest(JsonObject body)
    {
        // Neither changes a result: the cache never outlives its weights.
        body.Remove("cache_salt");
        body.Remove("user");
        foreach (var (field, value) in body)
        {
            if (value is not null && !Neutral.GetValueOrDefault(field, []).Contains(value.ToJsonString()))
                throw new InvalidDataException($"\"{field}\" is not supported by this server. Leave it out.");
        }
    }
}
