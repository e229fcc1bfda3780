using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Strata.Host.Settings.Security;
using Strata.Host.Web;

namespace Strata.Tests.Simulation;

/// <summary>An HTTP server on loopback that can be made busy, frozen, or taken down.</summary>
internal abstract class FaultyServer : IAsyncDisposable
{
    private readonly int port = Tools.FreePort();
    private WebServer? server;
    private CancellationTokenSource life = new();
    private volatile TaskCompletionSource? frozen;
    private volatile int refusal;

    public string Url => $"http://127.0.0.1:{port}";

    /// <summary>Whether it has been silent, or has answered as a proxy does for a server that is starting.</summary>
    protected bool HasGivenCauseForDoubt { get; set; }

    /// <summary>Until it is mended, it answers whatever asks for work with that status.</summary>
    public void Refuse(int status) => refusal = status;

    public void Freeze() => frozen ??= new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <summary>Its connections break, and new ones are refused.</summary>
    public async Task KillAsync()
    {
        if (server is not { } running)
            return;
        server = null;
        await life.CancelAsync();
        await running.DisposeAsync();
    }

    /// <summary>Also starts it for the first time.</summary>
    public virtual async Task MendAsync()
    {
        refusal = 0;
        frozen?.TrySetResult();
        frozen = null;
        if (server is not null)
            return;
        var own = life = new CancellationTokenSource();
        server = await WebServer.StartAsync(
            new HostPort("127.0.0.1", port),
            new Protection("", insecure: false),
            routes => routes.MapFallback("{*path}", context => HandleAsync(context, own.Token))
        );
    }

    public virtual async ValueTask DisposeAsync() => await KillAsync();

    protected abstract bool IsWork(string path);

    /// <returns>Null for a 404.</returns>
    protected abstract Task<object?> AnswerAsync(string path, JsonNode? body, CancellationToken aborted);

    private async Task HandleAsync(HttpContext context, CancellationToken killed)
    {
        using var breaking = killed.Register(context.Abort);
        try
        {
            var text = await new StreamReader(context.Request.Body).ReadToEndAsync(killed);
            HasGivenCauseForDoubt |= frozen is not null || refusal == StatusCodes.Status503ServiceUnavailable;
            // What it was asked before it froze, it does once it wakes, whether or not anyone is still waiting.
            await (frozen?.Task ?? Task.CompletedTask).WaitAsync(killed);
            var path = context.Request.Path.Value!;
            if (refusal is > 0 and var status && IsWork(path))
            {
                context.Response.StatusCode = status;
                if (status == StatusCodes.Status429TooManyRequests)
                    context.Response.Headers.RetryAfter = "1";
                return;
            }
            killed.ThrowIfCancellationRequested();
            var reply = await AnswerAsync(path, text.Length > 0 ? JsonNode.Parse(text) : null, context.RequestAborted);
            await (frozen?.Task ?? Task.CompletedTask).WaitAsync(killed);
            context.Response.StatusCode = reply is null ? StatusCodes.Status404NotFound : StatusCodes.Status200OK;
            await context.Response.WriteAsJsonAsync(reply, killed);
        }
        catch (Exception failure)
            when (failure
                    is OperationCanceledException
                        or IOException
                        or InvalidDataException
                        or BadHttpRequestException
            )
        {
            if (!context.Response.HasStarted)
                context.Response.StatusCode = StatusCodes.Status500InternalServerError;
        }
    }
}
