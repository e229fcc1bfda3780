using System.Text.Json;
using Microsoft.AspNetCore.Http;
using Strata.Host.Terminal;
using Strata.Search.Retrieval;

namespace Strata.Host.Web;

/// <summary>Search-R1's <c>POST /retrieve</c>. Refusals have FastAPI's form, as its server's do.</summary>
internal static class RetrieveRoute
{
    public const int MaxQueries = 8192;
    public const int MaxTopK = 1000;
    public const int MaxHits = 100_000;
    public const int MaxOpen = 32;

    /// <param name="current">Gives null while there is nothing to search.</param>
    public static RequestDelegate Handler(Func<IRetriever?> current, int defaultTopK)
    {
        // A local retriever serves one call at a time; the others should wait without holding a thread each.
        var turn = new SemaphoreSlim(1);
        // The rest wait with their bodies unread, so that a flood of large requests cannot fill the memory.
        var places = new SemaphoreSlim(MaxOpen);
        return async context =>
        {
            await places.WaitAsync(context.RequestAborted);
            try
            {
                await AnswerAsync(context);
            }
            finally
            {
                places.Release();
            }
        };

        async Task AnswerAsync(HttpContext context)
        {
            var retriever = current();
            var (request, refusal) = await ReadAsync(context.Request);
            var topK = request?.Topk is null or 0 ? defaultTopK : request.Topk.Value;
            refusal ??= retriever is null ? (503, "This node has nothing to search.") : Check(request, topK);
            if (refusal is var (status, detail))
            {
                await context.RefuseAsync(status, detail);
                return;
            }

            await turn.WaitAsync(context.RequestAborted);
            IReadOnlyList<IReadOnlyList<Hit>> found;
            try
            {
                found = await retriever!.SearchAsync(request!.Queries!, topK, context.RequestAborted);
            }
            finally
            {
                turn.Release();
            }
            var result = found.Select(hits =>
                hits.Select(hit =>
                    request.ReturnScores ? new { Document = DocumentOf(hit), hit.Score } : DocumentOf(hit)
                )
            );
            await context.Response.WriteAsJsonAsync(new { result }, TerminalOutput.JsonOptions);
        }
    }

    private static object DocumentOf(Hit hit) =>
        new
        {
            hit.Passage.Id,
            hit.Passage.Title,
            hit.Passage.Text,
            hit.Passage.Contents,
        };

    private static async Task<(Request? Request, (int, string)? Refusal)> ReadAsync(HttpRequest request)
    {
        try
        {
            return (await JsonSerializer.DeserializeAsync<Request>(request.Body, TerminalOutput.JsonOptions), null);
        }
        catch (JsonException)
        {
            return (null, null);
        }
        catch (BadHttpRequestException error)
        {
            return (
                null,
                (
                    error.StatusCode,
                    $"The request is cut off or over {WebServer.MaxRequestBytes >> 20} MiB. "
                        + "Send fewer queries at a time."
                )
            );
        }
    }

    private static (int Status, string Detail)? Check(Request? request, int topK)
    {
        if (request?.Queries is not { } queries || queries.Any(query => query is null))
            return (422, """Expected {"queries": ["…"], "topk": 3, "return_scores": true}.""");
        if (topK is < 1 or > MaxTopK)
            return (422, $"topk must be from 1 to {MaxTopK}.");
        if (queries.Count > MaxQueries || queries.Count * topK > MaxHits)
            return (413, $"Ask for at most {MaxQueries} queries and {MaxHits} hits at a time.");
        return null;
    }

    private sealed record Request(List<string>? Queries, int? Topk, bool ReturnScores);
}
