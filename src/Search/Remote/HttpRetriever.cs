using System.Net.Http.Headers;
using System.Text;
using System.Text.Json;
using Strata.Search.Retrieval;

namespace Strata.Search.Remote;

/// <summary>
/// A Search-R1 retrieval server. Every failure is an <see cref="IOException"/> that names the server and the cause.
/// </summary>
public sealed class HttpRetriever : IRetriever
{
    private const int MaxReplyBytes = 256 << 20;
    private readonly HttpClient client;
    private readonly Uri endpoint;

    /// <param name="url">With no path, <c>/retrieve</c> is meant.</param>
    /// <param name="client">Becomes this retriever's.</param>
    public HttpRetriever(string url, TimeSpan timeout, HttpClient? client = null)
    {
        if (!Uri.TryCreate(url, UriKind.Absolute, out var given) || given.Scheme is not ("http" or "https"))
            throw new InvalidDataException(
                $"\"{url}\" is not a retriever's address. Give one such as http://127.0.0.1:8000/retrieve."
            );
        if (given.UserInfo.Length > 0)
            throw new InvalidDataException(
                "The retriever's address holds a password, which would reach logs. Remove it."
            );
        endpoint = given.AbsolutePath == "/" ? new Uri(given, "/retrieve") : given;
        this.client = client
            ?? new HttpClient(
                new SocketsHttpHandler { UseProxy = !endpoint.IsLoopback, ConnectTimeout = TimeSpan.FromSeconds(10) }
            );
        (this.client.Timeout, this.client.MaxResponseContentBufferSize) = (timeout, MaxReplyBytes);
    }

    /// <summary>Sent as a bearer token.</summary>
    internal string? Key { get; init; }

    public string Description => $"the retriever at {endpoint.GetLeftPart(UriPartial.Path)}";

    public async Task<IReadOnlyList<IReadOnlyList<Hit>>> SearchAsync(
        IReadOnlyList<string> queries,
        int topK,
        CancellationToken cancellation = default
    )
    {
        try
        {
            // Search-R1's own server fails when it is not asked for scores.
            using var request = new StringContent(
                JsonSerializer.Serialize(
                    new
                    {
                        queries,
                        topk = topK,
                        return_scores = true,
                    }
                ),
                Encoding.UTF8,
                "application/json"
            );
            using var post = new HttpRequestMessage(HttpMethod.Post, endpoint) { Content = request };
            post.Headers.Authorization = Key is null ? null : new AuthenticationHeaderValue("Bearer", Key);
            using var response = await client.SendAsync(post, cancellation).ConfigureAwait(false);
            var body = await response.Content.ReadAsByteArrayAsync(cancellation).ConfigureAwait(false);
            return response.IsSuccessStatusCode
                ? RetrieveReply.Parse(JsonElement.Parse(body), queries.Count, topK)
                : throw Failure(
                    ServerReplies.Refusal(response.StatusCode, Encoding.UTF8.GetString(body), ApiKeys.OfRetriever)
                );
        }
        catch (HttpRequestException error)
        {
            throw Failure($"cannot be reached ({error.GetBaseException().Message})", error);
        }
        catch (TaskCanceledException error) when (!cancellation.IsCancellationRequested)
        {
            throw Failure($"did not answer within {client.Timeout.TotalSeconds} s", error);
        }
        catch (JsonException error)
        {
            throw Failure(
                $"gave a reply that is not Search-R1's ({error.Message.Split(" LineNumber")[0].TrimEnd('.')})",
                error
            );
        }
    }

    public void Dispose() => client.Dispose();

    private IOException Failure(string what, Exception? cause = null) =>
        new($"{endpoint.GetLeftPart(UriPartial.Path)} {what.TrimEnd(' ', '.')}.", cause);
}
