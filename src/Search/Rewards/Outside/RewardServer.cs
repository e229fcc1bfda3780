using System.Net;
using System.Net.Http.Headers;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Search.Files;
using Strata.Search.Remote;

namespace Strata.Search.Rewards.Outside;

/// <summary>Exchanges JSON with a reward's or a judge's server, and says who is to blame for a failure.</summary>
internal sealed class RewardServer : IDisposable
{
    private const int MaxReplyBytes = 16 << 20;
    private readonly HttpClient client;
    private readonly string keyVariable;

    public RewardServer(Uri address, TimeSpan timeout, string keyVariable)
    {
        this.keyVariable = keyVariable;
        var key = ApiKeys.Read(keyVariable);
        client = new HttpClient(new SocketsHttpHandler { UseProxy = !address.IsLoopback, AllowAutoRedirect = false })
        {
            Timeout = timeout,
            MaxResponseContentBufferSize = MaxReplyBytes,
            DefaultRequestHeaders =
            {
                Authorization = key is null ? null : new AuthenticationHeaderValue("Bearer", key),
            },
        };
    }

    /// <summary>Without its query, which may hold a secret.</summary>
    public static string NameOf(Uri address) => address.GetLeftPart(UriPartial.Path);

    /// <param name="body">Null to get, and otherwise what to post.</param>
    public async Task<JsonElement> AskAsync(Uri address, JsonObject? body, CancellationToken cancellation)
    {
        RewardException Failure(Blame blame, string what) => new(blame, $"{NameOf(address)} {what.TrimEnd(' ', '.')}.");
        using var request = new HttpRequestMessage(body is null ? HttpMethod.Get : HttpMethod.Post, address)
        {
            Content = body is null ? null : new StringContent(body.ToJsonString(), Encoding.UTF8, "application/json"),
        };
        var text = "";
        try
        {
            using var response = await client.SendAsync(request, cancellation).ConfigureAwait(false);
            var bytes = await response.Content.ReadAsByteArrayAsync(cancellation).ConfigureAwait(false);
            text = Encoding.UTF8.GetString(bytes);
            var status = response.StatusCode;
            if (response.IsSuccessStatusCode)
                return JsonElement.Parse(NonFiniteNumbers.TryReplaceWithNull(bytes) ?? bytes);
            throw Failure(BlameFor(status), ServerReplies.Refusal(status, text, keyVariable));
        }
        catch (HttpRequestException error)
        {
            var wasNeverAsked =
                error.HttpRequestError
                is HttpRequestError.ConnectionError
                    or HttpRequestError.NameResolutionError
                    or HttpRequestError.SecureConnectionError;
            throw Failure(
                wasNeverAsked ? Blame.Outage : Blame.Unknown,
                $"cannot be reached ({error.GetBaseException().Message})"
            );
        }
        catch (TaskCanceledException) when (!cancellation.IsCancellationRequested)
        {
            throw Failure(Blame.Unknown, $"did not answer within {client.Timeout.TotalSeconds} s");
        }
        catch (JsonException)
        {
            throw Failure(Blame.Unknown, $"gave a reply that is not JSON: {ServerReplies.Excerpt(text)}");
        }
    }

    public void Dispose() => client.Dispose();

    private static Blame BlameFor(HttpStatusCode status) =>
        (int)status is 401 or 403 or 404 or 429 or 502 or 503 ? Blame.Outage : Blame.Unknown;
}
