using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Generation;
using Strata.Model.Text;

namespace Strata.Host.Web.Completions;

/// <summary>Puts a turn into the form of OpenAI's replies, with vLLM's additions: whole, or piece by piece.</summary>
internal sealed class CompletionReply(CompletionRequest request, Tokenizer tokenizer)
{
    private readonly string id = $"{(request.IsChat ? "chatcmpl" : "cmpl")}-{Guid.NewGuid():N}";
    private readonly long created = DateTimeOffset.UtcNow.ToUnixTimeSeconds();
    private readonly List<(int Token, float LogProbability)> drawn = [];
    private int tokensSent;
    private int charactersSent;

    public void Add(int token, float logProbability) => drawn.Add((token, logProbability));

    /// <returns>What has come since the last piece, but for text that may yet turn out otherwise.</returns>
    public JsonObject Piece()
    {
        // The end may be half of a character, or the start of a stop string.
        var text = Text().TrimEnd('\uFFFD');
        var doubtful = request.KeepsStop
            ? 0
            : request.Turn.StopStrings.Select(stop => stop.Length - 1).DefaultIfEmpty().Max();
        var certain = Math.Max(0, text.Length - doubtful);
        if (certain > 0 && char.IsHighSurrogate(text[certain - 1]))
            certain--;
        return Envelope([Choice(text[..certain])]);
    }

    /// <param name="turn">Null if it was aborted.</param>
    /// <returns>All that has not been sent.</returns>
    public JsonObject Rest(GeneratedTurn? turn)
    {
        var choice = Choice(Text());
        choice["finish_reason"] = turn?.Reason switch
        {
            null => "abort",
            StopReason.Length => "length",
            _ => "stop",
        };
        choice["stop_reason"] = turn?.Reason switch
        {
            StopReason.StopString => FirstStop(Decoded())?.Stop,
            StopReason.EndToken when !tokenizer.EndTokens.Contains(turn.Tokens[^1]) => turn.Tokens[^1],
            _ => null,
        };
        return request.Streams ? Envelope([choice]) : WithUsage([choice]);
    }

    public JsonObject WithUsage(JsonArray choices)
    {
        var reply = Envelope(choices);
        reply["usage"] = new JsonObject
        {
            ["prompt_tokens"] = request.Turn.Context.Length,
            ["completion_tokens"] = drawn.Count,
            ["total_tokens"] = request.Turn.Context.Length + drawn.Count,
        };
        return reply;
    }

    private string Decoded() => tokenizer.Decode(drawn.Select(draw => draw.Token), request.ShowsControls);

    private string Text() =>
        Decoded() is var text && FirstStop(text) is var (start, stop)
            ? text[..(start + (request.KeepsStop ? stop.Length : 0))]
            : text;

    private (int Start, string Stop)? FirstStop(string text) =>
        request
            .Turn.StopStrings.Select(stop => (Start: text.IndexOf(stop, StringComparison.Ordinal), Stop: stop))
            .Where(found => found.Start >= 0)
            .OrderBy(found => found.Start)
            .Cast<(int, string)?>()
            .FirstOrDefault();

    /// <param name="textSoFar">Only what has not been sent of it goes in.</param>
    private JsonObject Choice(string textSoFar)
    {
        var text = textSoFar[Math.Min(charactersSent, textSoFar.Length)..];
        var tokens = drawn[tokensSent..];
        var choice = new JsonObject { ["index"] = 0, ["finish_reason"] = null };
        if (request.IsChat)
            choice[request.Streams ? "delta" : "message"] = new JsonObject
            {
                ["role"] = "assistant",
                ["content"] = text,
            };
        else
            choice["text"] = text;
        choice["logprobs"] = request.WantsLogProbabilities ? LogProbabilitiesOf(tokens) : null;
        if (request.WantsIds)
            choice["token_ids"] = JsonSerializer.SerializeToNode(tokens.Select(draw => draw.Token));
        charactersSent += text.Length;
        tokensSent = drawn.Count;
        return choice;
    }

    private JsonNode? LogProbabilitiesOf(List<(int Token, float LogProbability)> tokens)
    {
        var texts = tokens.ConvertAll(draw => tokenizer.Decode([draw.Token], showControls: true));
        var values = tokens.ConvertAll(draw => draw.LogProbability);
        var entries = texts.Zip(values, (token, logprob) => new
            {
                token,
                logprob,
                top_logprobs = Array.Empty<int>(),
            });
        return request.IsChat
            ? JsonSerializer.SerializeToNode(new { content = entries })
            : JsonSerializer.SerializeToNode(new { tokens = texts, token_logprobs = values });
    }

    private JsonObject Envelope(JsonArray choices) =>
        new()
        {
            ["id"] = id,
            ["object"] = (request.IsChat, request.Streams) switch
            {
                (false, _) => "text_completion",
                (true, false) => "chat.completion",
                (true, true) => "chat.completion.chunk",
            },
            ["created"] = created,
            ["model"] = request.Model,
            ["choices"] = choices,
        };
}
