using System.Net.Http.Headers;
using System.Text;

namespace Strata.Search.Remote;

/// <summary>Exchanges JSON with someone's server over HTTP, and says who is to blame for a failure.</summary>
/// <param name="client">Becomes this one's.</param>
/// <param name="keyVariable">Where the user puts this server's key.</param>
internal sealed class JsonServer(HttpClient client, string keyVariable) : IDisposable
{
    private const int MaxReplyBytes = 16 << 20;

    /// <summary>Sent as a bearer token.</summary>
    public string? Key { get; set; }

    public static JsonServer At(Uri address, TimeSpan timeout, string keyVariable, int connections = int.MaxValue)
    {
        var sockets = SocketsFor(address);
        (sockets.AllowAutoRedirect, sockets.MaxConnectionsPerServer) = (false, connections);
        var client = new HttpClient(sockets) { Timeout = timeout, MaxResponseContentBufferSize = MaxReplyBytes };
        return new JsonServer(client, keyVariable) { Key = ApiKeys.Read(keyVariable) };
    }

    public static SocketsHttpHandler SocketsFor(Uri address) =>
        new()
        {
            UseProxy = !address.IsLoopback,
            ConnectTimeout = TimeSpan.FromSeconds(10),
            // uvicorn, and so vLLM, closes a connection that has been idle for 5 s. A request sent just then is lost.
            PooledConnectionIdleTimeout = TimeSpan.FromSeconds(3),
        };

    /// <summary>Without its query, which may hold a secret.</summary>
    public static string NameOf(Uri address) => address.GetLeftPart(UriPartial.Path);

    /// <summary>What an HTTP status says about a failure's cause.</summary>
    public static Blame BlameFor(int status) =>
        status switch
        {
            429 or 503 or 529 => Blame.Busy,
            502 => Blame.Away,
            401 or 403 or 404 or 405 => Blame.Service,
            _ => Blame.Unknown,
        };

    /// <summary>OpenAI's way of saying so is a 429 too, but waiting does not help.</summary>
    public static bool IsOutOfCredit(int status, string body) =>
        status == 402 || (status == 429 && body.Contains("insufficient_quota", StringComparison.Ordinal));

    public static ServiceBrokenException OutOfCredit(string refusal) =>
        new($"{refusal} The quota is spent. Raise it, or use another key.");

    /// <param name="json">What to post; null to get.</param>
    /// <exception cref="CallFailedException">There was no answer, or one that is no success.</exception>
    public async Task<byte[]> SendAsync(Uri address, string? json, CancellationToken cancellation)
    {
        using var request = new HttpRequestMessage(json is null ? HttpMethod.Get : HttpMethod.Post, address);
        if (!string.IsNullOrEmpty(json))
            request.Content = new StringContent(json, Encoding.UTF8, "application/json");
        if (Key is not null)
            request.Headers.Authorization = new AuthenticationHeaderValue("Bearer", Key);
        try
        {
            using var response = await client.SendAsync(request, cancellation).ConfigureAwait(false);
            var body = await response.Content.ReadAsByteArrayAsync(cancellation).ConfigureAwait(false);
            return response.IsSuccessStatusCode
                ? body
                : throw Refusal(address, response, Encoding.UTF8.GetString(body));
        }
        catch (HttpRequestException error)
        {
            // A connection that broke during the call may have been broken by the call.
            var wasNeverAsked =
                error.HttpRequestError
                is HttpRequestError.ConnectionError
                    or HttpRequestError.NameResolutionError
                    or HttpRequestError.SecureConnectionError;
            var message = $"{NameOf(address)} cannot be reached ({error.GetBaseException().Message}).";
            throw new CallFailedException(wasNeverAsked ? Blame.Away : Blame.Unknown, message, error)
            {
                IsSilence = true,
            };
        }
        catch (TaskCanceledException error) when (!cancellation.IsCancellationRequested)
        {
            var message = $"{NameOf(address)} did not answer within {client.Timeout.TotalSeconds} s.";
            throw new CallFailedException(Blame.Unknown, message, error) { IsSilence = true };
        }
    }

    public void Dispose() => client.Dispose();

    private static TimeSpan? RetryAfterOf(HttpResponseMessage response) =>
        response.Headers.RetryAfter is { } asked
            ? asked.Delta ?? asked.Date - (response.Headers.Date ?? DateTimeOffset.UtcNow)
            : null;

    private IOException Refusal(Uri address, HttpResponseMessage response, string body)
    {
        var status = (int)response.StatusCode;
        var cure = status is 401 or 403 ? $" (its key goes in {keyVariable})" : "";
        var message = $"{NameOf(address)} answered {status} {ServerReplies.Excerpt(body, maxLength: 300)}{cure}";
        message = $"{message.TrimEnd(' ', '.')}.";
        if (IsOutOfCredit(status, body))
            return OutOfCredit(message);
        return new CallFailedException(BlameFor(status), message)
        {
            Status = status,
            Body = body,
            RetryAfter = RetryAfterOf(response),
            // A gateway that has timed out has had no answer either.
            IsSilence = status == 504,
        };
    }
}
