using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Generation;
using Strata.Search.Remote;

namespace Strata.Actors.Generation.Servers;

/// <param name="MaxTokens">For a prompt and its completion together; null if the server does not say.</param>
internal sealed record ListedModel(string Name, int? MaxTokens);

/// <summary>vLLM's HTTP protocol, for one server: ids in, and ids and log-probabilities out.</summary>
internal sealed class CompletionClient : IDisposable
{
    /// <summary>What vLLM reports in place of a log-probability of minus infinity.</summary>
    private const float NoProbability = -9999;

    private const int TurnsAtOnce = 512;

    private readonly Uri api;
    private readonly JsonServer turns;
    private readonly JsonServer control;
    private readonly Heartbeat heartbeat;

    /// <param name="api">It ends in <c>/v1/</c>.</param>
    /// <param name="silence">How long a server may answer nothing at all before it is taken for frozen.</param>
    public CompletionClient(
        Uri api,
        TimeSpan timeout,
        TimeSpan silence,
        Action<string> warn,
        TimeProvider? clock = null
    )
    {
        this.api = api;
        // Two pools of connections, so that a short question does not wait behind thousands of turns.
        turns = JsonServer.At(api, timeout, ApiKeys.OfGenerator, TurnsAtOnce);
        control = JsonServer.At(api, timeout, ApiKeys.OfGenerator, TurnsAtOnce);
        heartbeat = new Heartbeat(
            Name,
            token => control.SendAsync(new Uri(api, "models"), json: null, token),
            silence,
            clock ?? TimeProvider.System
        );
        Chat = new ChatClient(api, (address, json, token) => SendAsync(turns, address, json, token), warn);
    }

    public string Name => api.AbsoluteUri.TrimEnd('/');

    public ChatClient Chat { get; }

    /// <returns>The base model first.</returns>
    public async Task<List<ListedModel>> ModelsAsync(CancellationToken cancellation)
    {
        var reply = ObjectIn(await SendAsync(control, new Uri(api, "models"), json: null, cancellation));
        static ListedModel ModelOf(JsonNode? model) => new((string)model!["id"]!, (int?)model["max_model_len"]);
        return Read(() => reply["data"]!.AsArray().Select(ModelOf).ToList()) is [_, ..] models
            ? models
            : throw new CallFailedException(Blame.Service, $"{Name} lists no model.");
    }

    /// <param name="salt">Keeps what the server has cached under other weights from being used.</param>
    public async Task<GeneratedTurn> CompleteAsync(
        string model,
        string? salt,
        GenerationRequest request,
        CancellationToken cancellation
    )
    {
        // Every sampling field is sent, since vLLM would fill the rest from the model's generation_config.json.
        var body = new
        {
            model,
            prompt = request.Context,
            max_tokens = request.MaxTokens,
            temperature = request.Sampling.Temperature,
            top_p = request.Sampling.TopP,
            top_k = 0,
            min_p = 0,
            repetition_penalty = 1,
            seed = (long)request.Seed,
            stop = request.StopStrings,
            stop_token_ids = request.StopTokens,
            include_stop_str_in_output = true,
            skip_special_tokens = false,
            logprobs = 1,
            return_token_ids = true,
            cache_salt = salt,
        };
        var reply = await SendAsync(turns, new Uri(api, "completions"), JsonSerializer.Serialize(body), cancellation);
        return Read(() => TurnOf(ObjectIn(reply)["choices"]![0]!, request));
    }

    /// <summary>For a route that not every server has.</summary>
    /// <param name="route">From <c>/v1/</c>.</param>
    /// <param name="json">Null to get; otherwise what to post, which may be empty.</param>
    /// <returns>Null if it has not. A reply that is no JSON object counts as an empty one.</returns>
    public async Task<JsonObject?> TryRouteAsync(string route, string? json, CancellationToken cancellation)
    {
        try
        {
            return ObjectIn(await SendAsync(control, new Uri(api, route), json, cancellation));
        }
        catch (CallFailedException absent) when (absent.Status == 404)
        {
            return null;
        }
    }

    public void Dispose()
    {
        turns.Dispose();
        control.Dispose();
    }

    private Task<byte[]> SendAsync(JsonServer server, Uri address, string? json, CancellationToken cancellation) =>
        heartbeat.WatchAsync(token => server.SendAsync(address, json, token), cancellation);

    private JsonObject ObjectIn(byte[] reply) =>
        reply is [(byte)'{', ..] ? Read(() => JsonNode.Parse(reply)!.AsObject()) : [];

    private GeneratedTurn TurnOf(JsonNode choice, GenerationRequest request)
    {
        // An aborted turn looks like any other, but is only a part of one.
        if ((string?)choice["finish_reason"] is not ("stop" or "length"))
            throw new CallFailedException(Blame.Busy, $"{Name} broke off a turn.");
        var (tokens, logProbabilities) = DrawsIn(choice);
        if (tokens.Length == 0 || tokens.Length > request.MaxTokens || tokens.Length != logProbabilities.Length)
            throw new ServiceBrokenException(
                $"{Name} gave {tokens.Length} tokens and {logProbabilities.Length} log-probabilities."
            );
        if (!logProbabilities.All(value => float.IsFinite(value) && value > NoProbability))
            throw new ServiceBrokenException($"{Name} gave a log-probability that is not finite.");
        var reason = ((string)choice["finish_reason"]!, choice["stop_reason"]?.GetValueKind()) switch
        {
            ("length", _) => StopReason.Length,
            (_, JsonValueKind.String) => StopReason.StopString,
            _ => StopReason.EndToken,
        };
        return new GeneratedTurn(tokens, logProbabilities, reason) { IsFromServer = true };
    }

    /// <summary>Where vLLM puts them, or else where llama-server does.</summary>
    private (int[] Tokens, float[] LogProbabilities) DrawsIn(JsonNode choice)
    {
        if (choice["token_ids"]?.Deserialize<int[]>() is { } tokens)
            return (tokens, choice["logprobs"]!["token_logprobs"].Deserialize<float[]>()!);
        if (choice["logprobs"]?["content"] is JsonArray draws && draws.All(draw => draw!["id"] is not null))
            return ([.. draws.Select(draw => (int)draw!["id"]!)], [.. draws.Select(draw => (float)draw!["logprob"]!)]);
        throw new ServiceBrokenException(
            $"{Name} returns no token ids. To score it by chat, give --model its name there, and no folder."
        );
    }

    private T Read<T>(Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception odd)
            when (odd is JsonException or InvalidOperationException or NullReferenceException or ArgumentException)
        {
            throw new CallFailedException(Blame.Unknown, $"{Name} gave a reply that is not of vLLM's form.");
        }
    }
}
