using System.Collections.Concurrent;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Strata.Host.Settings.Security;
using Strata.Host.Web;

namespace Strata.Tests.Support;

/// <summary>Stands in front of a real generation server, and fails or changes whichever requests a test says.</summary>
internal sealed class Relay : IAsyncDisposable
{
    private readonly HttpClient client = new(new SocketsHttpHandler { UseProxy = false });
    private WebServer? server;

    public string Url => $"{server!.Address}v1";

    /// <summary>The paths of the requests that it has passed on.</summary>
    public ConcurrentQueue<string> Passed { get; } = [];

    /// <summary>
    /// Given a request's path and body. It returns a status to answer with, or null to pass the request on.
    /// </summary>
    public Func<string, string, Task<int?>> Interfere { get; set; } = (_, _) => Task.FromResult<int?>(null);

    /// <summary>Given a request's body and that of its reply.</summary>
    public Func<string, string, string> Rewrite { get; set; } = (_, reply) => reply;

    public static async Task<Relay> ToAsync(string url)
    {
        var relay = new Relay();
        relay.client.BaseAddress = new Uri(url);
        relay.server = await WebServer.StartAsync(
            HostPort.AnyLoopbackPort,
            new Protection("", insecure: false),
            routes => routes.MapFallback("{*path}", relay.HandleAsync)
        );
        return relay;
    }

    public void Answer(Func<string, string, int?> status) =>
        Interfere = (path, body) => Task.FromResult(status(path, body));

    public async ValueTask DisposeAsync()
    {
        await server!.DisposeAsync();
        client.Dispose();
    }

    private async Task HandleAsync(HttpContext context)
    {
        var (path, body) = (context.Request.Path.Value!, await new StreamReader(context.Request.Body).ReadToEndAsync());
        var interference = Interfere(path, body);
        await ((Task)interference.WaitAsync(context.RequestAborted)).ConfigureAwait(
            ConfigureAwaitOptions.SuppressThrowing
        );
        if (!interference.IsCompleted)
            return;
        if (await interference is { } status)
        {
            context.Response.StatusCode = status;
            return;
        }
        Passed.Enqueue(path);
        using var request = new HttpRequestMessage(new(context.Request.Method), $"{path}{context.Request.QueryString}");
        if (body.Length > 0)
            request.Content = new StringContent(body, null, "application/json");
        using var response = await client.SendAsync(request);
        context.Response.StatusCode = (int)response.StatusCode;
        await context.Response.WriteAsync(Rewrite(body, await response.Content.ReadAsStringAsync()));
    }
}
