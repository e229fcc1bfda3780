using System.Text.Json;
using Akka.Actor;
using Microsoft.AspNetCore.Http;
using Strata.Actors.Admin;
using Strata.Host.Terminal;

namespace Strata.Host.Web;

/// <summary>
/// <c>POST /admin</c> with <c>{"words": [...]}</c>. A command that changes anything needs the token even on loopback,
/// where any web page could otherwise send it.
/// </summary>
internal static class AdminRoute
{
    public static async Task HandleAsync(HttpContext context, ServedRun run)
    {
        try
        {
            var body = await JsonSerializer.DeserializeAsync<Body>(context.Request.Body, TerminalOutput.JsonOptions);
            var request = AdminTable.Parse(
                body?.Words is { } words && !words.Contains(null!) ? words : throw new JsonException()
            );
            async Task ServeAsync(HttpContext _) =>
                await context.Response.WriteAsJsonAsync(await AskAsync(run, request), TerminalOutput.JsonOptions);
            await (request.Command.Changes ? Bearer.Guard(() => run.Token, ServeAsync) : ServeAsync)(context);
        }
        catch (JsonException)
        {
            throw new InvalidDataException("""Expected {"words": ["run", "status"]}.""");
        }
    }

    /// <summary>An actor system that ends answers nobody.</summary>
    private static async Task<AdminReply> AskAsync(ServedRun run, AdminRequest request)
    {
        var reply = run.Admin.Ask<AdminReply>(request, TimeSpan.FromSeconds(90));
        await Task.WhenAny(reply, run.Context.System.WhenTerminated);
        return reply.IsCompleted ? await reply : throw new AskTimeoutException("This node has left the cluster.");
    }

    private sealed record Body(string[]? Words);
}
