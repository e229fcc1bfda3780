using System.Net;
using Akka.Actor;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Strata.Actors.Journal;
using Strata.Host.Settings.Security;
using Strata.Host.Web.Dashboard;

namespace Strata.Host.Web;

/// <summary>
/// A node's HTTP side. It lasts as long as the process, and serves whichever run the node is hosting.
/// </summary>
internal sealed class NodeServer : IAsyncDisposable
{
    public const string WeightsRoute = "weights/";
    public const string ModelRoute = "model/";
    private readonly Protection protection;
    private readonly bool isOnLoopback;
    private readonly PrometheusMetrics metrics;
    private WebServer server = null!;

    private NodeServer(HostPort http, Protection protection)
    {
        this.protection = protection;
        isOnLoopback = http.IsLoopback;
        metrics = new PrometheusMetrics(() => Run?.Feed.Latest);
    }

    public Uri Address => server.Address;

    public Uri WeightsAddress => new(Address, WeightsRoute);

    /// <summary>Null while the node has no run.</summary>
    public ServedRun? Run { get; set; }

    public OpenPages Pages { get; } = new();

    /// <param name="listen">The node's address in the cluster.</param>
    public static async Task<NodeServer> StartAsync(HostPort http, HostPort listen, Protection protection)
    {
        protection.Allow(listen);
        var node = new NodeServer(http, protection);
        node.server = await WebServer.StartAsync(http, protection, node.Map, listen.Host);
        return node;
    }

    public async ValueTask DisposeAsync()
    {
        await server.DisposeAsync();
        metrics.Dispose();
    }

    private static async Task SendAsync(HttpContext context, Func<string, string?> find)
    {
        if (find((string)context.Request.RouteValues["name"]!) is not { } path)
        {
            await context.RefuseAsync(StatusCodes.Status404NotFound, "This node has no such file.");
            return;
        }
        await using var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.Read | FileShare.Delete);
        context.Response.ContentType = "application/octet-stream";
        context.Response.ContentLength = file.Length;
        await file.CopyToAsync(context.Response.Body, 1 << 20, context.RequestAborted);
    }

    private void Map(WebApplication routes)
    {
        routes.MapGet("/health", () => "ok");
        routes.MapGet("/ready", context =>
            Run?.IsUp == true
                ? context.Response.WriteAsync("ok")
                : context.RefuseAsync(503, "This node is not hosting a run.")
        );

        RequestDelegate ForMembers(RequestDelegate handler) => Bearer.Guard(() => Run?.Token, handler);
        routes.MapGet(
            $"/{WeightsRoute}{{name}}",
            ForMembers(context => SendAsync(context, name => Run?.WeightFiles?.Find(name)))
        );
        routes.MapGet(
            $"/{ModelRoute}{{name}}",
            ForMembers(context =>
                SendAsync(context, name => Run?.ModelFiles.FirstOrDefault(path => Path.GetFileName(path) == name))
            )
        );
        routes.MapPost("/retrieve", ForMembers(RetrieveRoute.Handler(() => Run?.Retriever, defaultTopK: 3)));
        routes.MapPost("/open", ForMembers(OpenRoute.Handler(() => Run?.Retriever)));

        routes.MapGet("/", () => Results.Content(DashboardPage.Render(runs: null), "text/html; charset=utf-8"));
        routes.MapGet(
            "/api/run",
            ForViewers(DashboardRoutes.RunAsync, tryFirst: context => DashboardRoutes.TryTellEndAsync(context, Pages))
        );
        routes.MapGet("/api/episodes", ForViewers(DashboardRoutes.EpisodesAsync));
        routes.MapGet("/api/group", ForViewers(DashboardRoutes.GroupAsync));
        routes.MapPost("/admin", ForViewers(AdminRoute.HandleAsync));
        routes.UseOpenTelemetryPrometheusScrapingEndpoint(
            metrics.Provider,
            predicate: null,
            "/metrics",
            scrape =>
                scrape.Use(next =>
                    ForViewers(
                        async (context, run) =>
                        {
                            await run.Feed.LookAsync();
                            await next(context);
                        }
                    )
                ),
            optionsName: null
        );
    }

    /// <summary>
    /// Looking needs the token only with certificates. On loopback the request must name a loopback host, or a web page
    /// could read the run by pointing a name of its own here.
    /// </summary>
    /// <param name="tryFirst">May answer in the handler's place, even if the node has no run.</param>
    private RequestDelegate ForViewers(
        Func<HttpContext, ServedRun, Task> handler,
        Func<HttpContext, Task<bool>>? tryFirst = null
    )
    {
        async Task ServeAsync(HttpContext context)
        {
            try
            {
                if (isOnLoopback && !NamesThisHost(context.Request.Host.Host))
                    await context.RefuseAsync(
                        StatusCodes.Status403Forbidden,
                        "Ask for this node as localhost or by its address."
                    );
                else if (tryFirst is not null && await tryFirst(context))
                    return;
                else if (Run is { } run)
                    await handler(context, run);
                else
                    await context.RefuseAsync(
                        StatusCodes.Status503ServiceUnavailable,
                        "This node is not hosting a run."
                    );
            }
            catch (InvalidDataException refusal)
            {
                await context.RefuseAsync(StatusCodes.Status422UnprocessableEntity, refusal.Message);
            }
            catch (Exception away) when (away is AskTimeoutException or JournalUnavailableException)
            {
                await context.RefuseAsync(
                    StatusCodes.Status503ServiceUnavailable,
                    away is AskTimeoutException ? "The coordinator does not answer." : away.Message
                );
            }
        }
        return protection.Certificates is { } certificates
            ? Bearer.Guard(() => certificates.Token, ServeAsync)
            : ServeAsync;
    }

    private bool NamesThisHost(string host) =>
        host == "localhost"
        || host == Address.Host
        || (IPAddress.TryParse(host, out var address) && IPAddress.IsLoopback(address));
}
