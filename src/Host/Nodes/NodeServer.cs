using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Strata.Host.Http;
using Strata.Host.Searching;
using Strata.Host.Security;

namespace Strata.Host.Nodes;

/// <summary>A node's HTTP side. It lasts as long as the process, and serves whichever run the node is hosting.</summary>
internal sealed class NodeServer : IAsyncDisposable
{
    public const string WeightsRoute = "weights/";
    public const string ModelRoute = "model/";
    private WebServer server = null!;

    public Uri Address => server.Address;

    /// <summary>Null while the node has no run.</summary>
    public HostedRun? Run { get; set; }

    public static async Task<NodeServer> StartAsync(NodePlace place, Protection protection)
    {
        protection.Allow(place.Listen);
        var node = new NodeServer();
        node.server = await WebServer.StartAsync(place.Http, protection, node.Map);
        return node;
    }

    public ValueTask DisposeAsync() => server.DisposeAsync();

    private void Map(WebApplication routes)
    {
        RequestDelegate Guarded(RequestDelegate handler) => Bearer.Guard(() => Run?.Token, handler);
        routes.MapGet("/health", () => "ok");
        routes.MapGet($"/{WeightsRoute}{{name}}", Guarded(context => SendAsync(context, name => Run?.Shelf?.Find(name))));
        routes.MapGet($"/{ModelRoute}{{name}}", Guarded(context =>
            SendAsync(context, name => Run?.Policy.Folder.DescriptionFiles.FirstOrDefault(path => Path.GetFileName(path) == name))));
        routes.MapPost("/retrieve", Guarded(RetrieveRoute.Handler(() => Run?.Retriever, defaultTopK: 3)));
    }

    private static async Task SendAsync(HttpContext context, Func<string, string?> find)
    {
        if (find((string)context.Request.RouteValues["name"]!) is not { } path)
        {
            context.Response.StatusCode = StatusCodes.Status404NotFound;
            return;
        }
        await using var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.Read | FileShare.Delete);
        (context.Response.ContentType, context.Response.ContentLength) = ("application/octet-stream", file.Length);
        await file.CopyToAsync(context.Response.Body, 1 << 20, context.RequestAborted);
    }
}
