using System.Threading.Channels;
using Microsoft.AspNetCore.Http;
using Strata.Model.Text;

namespace Strata.Host.Web.Completions;

/// <summary>The part of OpenAI's API that generates.</summary>
internal sealed class CompletionRoutes(ServedModel served)
{
    public const int MaxRequests = 1024;

    /// <summary>
    /// Tokenizing takes hundreds of times a text's size in memory, so only a few requests are read at a time.
    /// </summary>
    private static readonly SemaphoreSlim Reading = new(8);
    private int open;

    public Task ModelsAsync(HttpContext context)
    {
        var data = served.Models.Select(id => new
        {
            id,
            @object = "model",
            created = 0,
            owned_by = "strata",
            max_model_len = served.MaxTokens,
        });
        return context.Response.WriteAsJsonAsync(new { @object = "list", data });
    }

    public async Task CompleteAsync(HttpContext context, bool isChat)
    {
        try
        {
            if (Interlocked.Increment(ref open) > MaxRequests)
                throw new ApiRefusalException(
                    StatusCodes.Status429TooManyRequests,
                    $"{MaxRequests} requests are open. Try again."
                );
            await AnswerAsync(context, await ReadAsync(context, isChat));
        }
        finally
        {
            Interlocked.Decrement(ref open);
        }
    }

    private static async Task SendEventAsync(HttpContext context, string data)
    {
        if (!context.Response.HasStarted)
            context.Response.ContentType = "text/event-stream";
        await context.Response.WriteAsync($"data: {data}\n\n", context.RequestAborted);
        await context.Response.Body.FlushAsync(context.RequestAborted);
    }

    private async Task<CompletionRequest> ReadAsync(HttpContext context, bool isChat)
    {
        await Reading.WaitAsync(context.RequestAborted);
        try
        {
            var body = await context.Request.BodyAsync(more: (long)Tokenizer.MostCharactersAToken * served.MaxTokens);
            return new CompletionRequest(body, isChat, served);
        }
        finally
        {
            Reading.Release();
        }
    }

    private async Task AnswerAsync(HttpContext context, CompletionRequest request)
    {
        var reply = new CompletionReply(request, served.Tokenizer);
        var draws = Channel.CreateUnbounded<(int Token, float LogProbability)>();
        var watched = request.Turn with
        {
            Drawn = (token, logProbability) => draws.Writer.TryWrite((token, logProbability)),
        };
        var generating = served.GenerateAsync(request.Model, watched, context.RequestAborted);
        _ = generating.ContinueWith(_ => draws.Writer.TryComplete(), TaskScheduler.Default);
        while (await draws.Reader.WaitToReadAsync())
        {
            while (draws.Reader.TryRead(out var draw))
                reply.Add(draw.Token, draw.LogProbability);
            if (request.Streams)
                await SendEventAsync(context, reply.Piece().ToJsonString());
        }

        var rest = reply.Rest(await generating);
        if (!request.Streams)
        {
            await context.Response.WriteAsJsonAsync(rest);
            return;
        }
        await SendEventAsync(context, rest.ToJsonString());
        if (request.StreamsUsage)
            await SendEventAsync(context, reply.WithUsage([]).ToJsonString());
        await SendEventAsync(context, "[DONE]");
    }
}
