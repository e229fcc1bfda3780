using System.Net;
using System.Net.Http.Headers;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Generation;
using Strata.Search.Remote;

namespace Strata.Actors.Generation.Servers;

/// <summary>A server is away, busy or between two sets of weights. Trying again later may help.</summary>
internal sealed class ServerAwayException(string message) : IOException(message);

/// <summary>A server cannot do what is asked of it, or does it wrongly. Trying again will not help.</summary>
internal sealed class ServerUnfitException(string message) : Exception(message);

/// <summary>
/// vLLM's HTTP protocol, for one server: ids in, ids and log-probabilities out, and new weights from a folder.
/// </summary>
internal sealed class CompletionClient : IDisposable
{
    private const int MaxReplyBytes = 16 << 20;

    /// <summary>What vLLM reports in place of a log-probability of minus infinity.</summary>
    private const float NoProbability = -9999;

    private readonly HttpClient client;
    private readonly Uri api;

    /// <param name="api">It ends in <c>/v1/</c>.</param>
    /// <param name="key">Null if the server needs none.</param>
    public CompletionClient(Uri api, TimeSpan timeout, string? key)
    {
        this.api = api;
        var sockets = new SocketsHttpHandler
        {
            UseProxy = !api.IsLoopback,
            AllowAutoRedirect = false,
            ConnectTimeout = TimeSpan.FromSeconds(10),
            MaxConnectionsPerServer = 512,
        };
        client = new HttpClient(sockets) { Timeout = timeout, MaxResponseContentBufferSize = MaxReplyBytes };
        if (key is not null)
            client.DefaultRequestHeaders.Authorization = new AuthenticationHeaderValue("Bearer", key);
    }

    public string Name => api.AbsoluteUri.TrimEnd('/');

    /// <returns>The models' names, the base model first.</returns>
    public async Task<List<string>> ModelsAsync(CancellationToken cancellation)
    {
        var reply = await CallAsync(HttpMethod.Get, "models", body: null, cancellation);
        return Read(() => reply!["data"]!.AsArray().Select(model => (string)model!["id"]!).ToList()) is [_, ..] names
            ? names
            : throw new ServerUnfitException($"{Name} lists no model.");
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
        var reply = await CallAsync(HttpMethod.Post, "completions", body, cancellation)
            ?? throw new ServerAwayException($"{Name} does not have the model {model}.");
        return Read(() => TurnOf(reply["choices"]![0]!, request));
    }

    /// <summary>With only what every OpenAI-compatible server takes.</summary>
    public async Task<ChatReply> ChatAsync(string model, ChatRequest request, CancellationToken cancellation)
    {
        var body = new JsonObject
        {
            ["model"] = model,
            ["messages"] = JsonSerializer.SerializeToNode(request.Messages, JsonSerializerOptions.Web),
            ["max_tokens"] = request.MaxTokens,
            ["temperature"] = request.Temperature,
        };
        if (request.Stops.Count > 0)
            body["stop"] = JsonSerializer.SerializeToNode(request.Stops);
        var reply = await CallAsync(HttpMethod.Post, "chat/completions", body, cancellation)
            ?? throw new ServerUnfitException($"{Name} has no chat completions for the model {model}.");
        var (text, reason) = Read(() =>
            ((string?)reply["choices"]![0]!["message"]!["content"], (string?)reply["choices"]![0]!["finish_reason"])
        );
        return reason == "abort"
            ? throw new ServerAwayException($"{Name} broke off a turn.")
            : new ChatReply(text ?? "", IsCut: reason == "length");
    }

    /// <summary>In vLLM's order. Only the reloading itself is a route that every release has.</summary>
    public async Task ReloadAsync(string folder, string version, CancellationToken cancellation)
    {
        await PostAsync("../pause?mode=abort", body: null, cancellation);
        var reload = new { method = "reload_weights", kwargs = new { weights_path = folder } };
        if (await PostAsync("../collective_rpc", reload, cancellation) is null)
            throw new ServerUnfitException($"{Name} takes no new weights. Start vLLM with VLLM_SERVER_DEV_MODE=1.");
        if (
            await PostAsync("../reset_prefix_cache", body: null, cancellation) is { } reset
            && $"{reset["success"]}" == "false"
        )
            throw new ServerAwayException($"{Name} could not clear its cache.");
        await PostAsync("../update_weight_version", new { new_version = version }, cancellation);
        await PostAsync("../resume", body: null, cancellation);
    }

    /// <returns>Null if the server does not say.</returns>
    public async Task<string?> VersionAsync(CancellationToken cancellation) =>
        await CallAsync(HttpMethod.Get, "../weight_info", body: null, cancellation) is { } info
            ? $"{info["weight_version"]}"
            : null;

    public async Task LoadAdapterAsync(string name, string folder, CancellationToken cancellation)
    {
        if (await PostAsync("load_lora_adapter", new { lora_name = name, lora_path = folder }, cancellation) is null)
        {
            throw new ServerUnfitException(
                $"{Name} takes no adapters from {folder}. It must see that folder, and vLLM needs --enable-lora and "
                    + "VLLM_ALLOW_RUNTIME_LORA_UPDATING=True."
            );
        }
    }

    public Task UnloadAdapterAsync(string name, CancellationToken cancellation) =>
        PostAsync("unload_lora_adapter", new { lora_name = name }, cancellation);

    public void Dispose() => client.Dispose();

    private GeneratedTurn TurnOf(JsonNode choice, GenerationRequest request)
    {
        // An aborted turn looks like any other, but is only a part of one.
        if ((string?)choice["finish_reason"] is not ("stop" or "length"))
            throw new ServerAwayException($"{Name} broke off a turn.");
        var tokens = choice["token_ids"]?.Deserialize<int[]>()
            ?? throw new ServerUnfitException(
                $"{Name} returns no token ids. To score it by chat, give --model its name there, and no folder."
            );
        var logProbabilities = choice["logprobs"]!["token_logprobs"].Deserialize<float[]>()!;
        if (tokens.Length == 0 || tokens.Length > request.MaxTokens || tokens.Length != logProbabilities.Length)
            throw new ServerUnfitException(
                $"{Name} gave {tokens.Length} tokens and {logProbabilities.Length} log-probabilities."
            );
        if (!logProbabilities.All(value => float.IsFinite(value) && value > NoProbability))
            throw new ServerUnfitException($"{Name} gave a log-probability that is not finite.");
        var reason = ((string)choice["finish_reason"]!, choice["stop_reason"]?.GetValueKind()) switch
        {
            ("length", _) => StopReason.Length,
            (_, JsonValueKind.String) => StopReason.StopString,
            _ => StopReason.EndToken,
        };
        return new GeneratedTurn(tokens, logProbabilities, reason);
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
            throw new ServerUnfitException($"{Name} gave a reply that is not of vLLM's form.");
        }
    }

    private Task<JsonObject?> PostAsync(string route, object? body, CancellationToken cancellation) =>
        CallAsync(HttpMethod.Post, route, body, cancellation);

    /// <returns>Null for a 404. A reply that is no JSON object counts as an empty one.</returns>
    private async Task<JsonObject?> CallAsync(
        HttpMethod method,
        string route,
        object? body,
        CancellationToken cancellation
    )
    {
        using var request = new HttpRequestMessage(method, new Uri(api, route));
        if (body is not null)
            request.Content = new StringContent(JsonSerializer.Serialize(body), Encoding.UTF8, "application/json");
        try
        {
            using var response = await client.SendAsync(request, cancellation);
            var text = await response.Content.ReadAsStringAsync(cancellation);
            var excerpt = response.IsSuccessStatusCode ? "" : ServerReplies.Excerpt(text, maxLength: 300);
            var refusal = $"{Name} answered {(int)response.StatusCode} {excerpt}";
            return response.StatusCode switch
            {
                _ when response.IsSuccessStatusCode => text.StartsWith('{')
                    ? Read(() => JsonNode.Parse(text)!.AsObject())
                    : [],
                HttpStatusCode.NotFound => null,
                HttpStatusCode.Unauthorized or HttpStatusCode.Forbidden => throw new ServerUnfitException(
                    $"{Name} refuses this client. Put its key in STRATA_GENERATOR_KEY."
                ),
                HttpStatusCode.TooManyRequests or >= HttpStatusCode.InternalServerError =>
                    throw new ServerAwayException(refusal),
                _ => throw new ServerUnfitException(refusal),
            };
        }
        catch (HttpRequestException error)
        {
            throw new ServerAwayException($"{Name} cannot be reached ({error.GetBaseException().Message}).");
        }
        catch (TaskCanceledException) when (!cancellation.IsCancellationRequested)
        {
            throw new ServerAwayException($"{Name} did not answer within {client.Timeout.TotalSeconds} s.");
        }
    }
}
