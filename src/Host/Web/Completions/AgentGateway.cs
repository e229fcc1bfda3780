using System.Collections.Concurrent;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Strata.Actors.Agents;
using Strata.Actors.Chats;
using Strata.Actors.Wire;
using Strata.Host.Settings.Security;
using Strata.Model.Generation;
using Strata.Model.Text;

namespace Strata.Host.Web.Completions;

/// <summary>OpenAI's chat completions for the user's agent, on loopback. Each episode has an address and a key of its own.</summary>
internal sealed class AgentGateway(Tokenizer tokenizer, int sequenceTokens) : IAsyncDisposable
{
    private const string Model = "strata";
    private static readonly TimeSpan KeepAlive = TimeSpan.FromSeconds(10);

    /// <summary>The learner takes each token to have been drawn by the run's settings, so these cannot be honoured.</summary>
    private static readonly string[] Overridden =
    [
        "temperature",
        "top_p",
        "top_k",
        "min_p",
        "seed",
        "repetition_penalty",
        "frequency_penalty",
        "presence_penalty",
        "reasoning_effort",
    ];

    private readonly ConcurrentDictionary<string, AgentSession> sessions = [];
    private readonly ConcurrentDictionary<string, bool> warned = [];
    private WebServer server = null!;
    private long opened;

    public static async Task<AgentGateway> StartAsync(Tokenizer tokenizer, int sequenceTokens)
    {
        var gateway = new AgentGateway(tokenizer, sequenceTokens);
        gateway.server = await WebServer.StartAsync(
            HostPort.AnyLoopbackPort,
            new Protection("", insecure: false),
            routes => routes.Map("/episodes/{episode}/v1/{**route}", gateway.RouteAsync)
        );
        return gateway;
    }

    public AgentSession Open(TurnSource turns)
    {
        var name = $"{Interlocked.Increment(ref opened)}";
        return sessions[name] = new AgentSession($"{server.Address}episodes/{name}/v1", turns, () =>
            sessions.TryRemove(name, out _)
        );
    }

    public ValueTask DisposeAsync() => server.DisposeAsync();

    private Task RouteAsync(HttpContext context)
    {
        // For each request, the pool of Python's httpx takes time in the square of its idle connections. A new one on
        // loopback costs far less, once hundreds of episodes share a client.
        context.Response.Headers.Connection = "close";
        var session = sessions.GetValueOrDefault($"{context.Request.RouteValues["episode"]}");
        RequestDelegate handler = (context.Request.Method, context.Request.RouteValues["route"]) switch
        {
            ("POST", "chat/completions") => _ => session!.AttendAsync(() => CompleteAsync(context, session)),
            ("GET", "models") => _ => CompletionRoutes.ListAsync(context, [Model], sequenceTokens),
            _ => _ =>
                throw new ApiRefusalException(
                    StatusCodes.Status404NotFound,
                    "Strata trains through chat completions alone. Set the agent's client to use those."
                ),
        };
        return Bearer.Guard(() => session?.Key, ApiRequests.Refusing(handler))(context);
    }

    private async Task CompleteAsync(HttpContext context, AgentSession session)
    {
        var (chat, request) = await ReadAsync(context);
        var isRetry = int.TryParse(context.Request.Headers["x-stainless-retry-count"], out var retries) && retries > 0;
        using var gone = CancellationTokenSource.CreateLinkedTokenSource(context.RequestAborted, session.Ended);
        var sampling = Task.WhenAll(
            Enumerable
                .Range(0, request.Choices)
                .Select(choice =>
                    session.Turns(
                        new AgentRequest(chat, request.Format, request.MaxTokens, choice, isRetry),
                        gone.Token
                    )
                )
        );
        var reply = new CompletionReply(context, request);
        try
        {
            var turns = await KeepingAliveAsync(sampling, reply);
            await reply.EndAsync(
                [.. turns.Select((turn, index) => ChoiceOf(turn, request, index))],
                turns[0].Request.ContextTokens,
                turns.Sum(turn => turn.Tokens.Count)
            );
        }
        catch (ContextFullException full)
        {
            throw new ApiRefusalException(StatusCodes.Status400BadRequest, full.Message)
            {
                Code = "context_length_exceeded",
            };
        }
        catch (OperationCanceledException) when (gone.IsCancellationRequested)
        {
            if (!context.Response.HasStarted)
                throw new ApiRefusalException(StatusCodes.Status410Gone, "This episode has ended.");
        }
    }

    private static async Task<Segment[]> KeepingAliveAsync(Task<Segment[]> sampling, CompletionReply reply)
    {
        while (true)
        {
            try
            {
                return await sampling.WaitAsync(KeepAlive);
            }
            catch (TimeoutException)
            {
                await reply.KeepAliveAsync();
            }
        }
    }

    private async Task<(Chat Chat, CompletionRequest Request)> ReadAsync(HttpContext context)
    {
        try
        {
            return await context.Request.ReadPromptAsync(sequenceTokens, Read);
        }
        catch (ApiRefusalException refusal) when (refusal.Status == StatusCodes.Status413PayloadTooLarge)
        {
            // It is passed on with no messages, so that the episode knows that it has outgrown the context.
            return (new Chat([], [], []), new CompletionRequest([], chat: null, Model, separatesReasoning: false));
        }
    }

    private (Chat, CompletionRequest) Read(JsonObject body)
    {
        var chat = ChatFields.Take(body);
        List<string> overridden = [.. Overridden.Where(field => body.Take<JsonNode?>(field, null) is not null)];
        if (body["tool_choice"]?.ToString() is not (null or "auto" or "none") && body.Remove("tool_choice"))
            overridden.Add("tool_choice");
        foreach (var field in overridden.Where(field => warned.TryAdd(field, true)))
            Serilog.Log.Warning(
                "The agent's {Field:l} has no effect: turns are sampled by Strata's settings alone.",
                field
            );

        var request = new CompletionRequest(body, chat, Model, separatesReasoning: true);
        return request is { Likeliest: 0, MaxTokens: null or > 0 }
            ? (chat, request)
            : throw new InvalidDataException(
                "\"max_tokens\" must be at least 1, and an agent is given no \"top_logprobs\"."
            );
    }

    private JsonObject ChoiceOf(Segment turn, CompletionRequest request, int index)
    {
        // A turn from the journal has the same ids for its calls as it had before.
        var choice = new CompletionChoice(request, tokenizer, index)
        {
            BeginsInThought = turn.Request.BeginsInThought,
            Salt = turn.Request.Key + (ulong)turn.Request.Number,
        };
        foreach (var (token, logProbability) in turn.Tokens.Zip(turn.LogProbabilities))
            choice.Add(new Draw(token, logProbability));
        var hasEnded = turn.Tokens is [.., var last] && tokenizer.EndTokens.Contains(last);
        return choice.Rest(
            turn.Truncated ? StopReason.Length
            : hasEnded ? StopReason.EndToken
            : StopReason.StopString
        );
    }
}
