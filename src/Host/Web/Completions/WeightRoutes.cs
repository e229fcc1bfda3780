using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Http;

namespace Strata.Host.Web.Completions;

/// <summary>vLLM's routes for giving a server new weights. Each takes a POST.</summary>
internal static class WeightRoutes
{
    public static Dictionary<string, RequestDelegate> Of(ServedModel served) =>
        new()
        {
            ["/pause"] = Done(request => served.PauseAsync(aborts: Aborts(request))),
            ["/resume"] = Done(_ => served.ResumeAsync()),
            ["/reset_prefix_cache"] = Done(_ => served.ClearCacheAsync()),
            ["/collective_rpc"] = Done(async request =>
                await served.ReloadAsync(FolderToReload(await request.BodyAsync()))
            ),
            ["/update_weight_version"] = Done(async request =>
                served.Version = (await request.BodyAsync()).TakeText("new_version")
            ),
            ["/v1/load_lora_adapter"] = Done(async request =>
            {
                var body = await request.BodyAsync();
                await served.LoadAdapterAsync(body.TakeText("lora_name"), body.TakeText("lora_path"));
            }),
            ["/v1/unload_lora_adapter"] = Done(async request =>
                await served.UnloadAdapterAsync((await request.BodyAsync()).TakeText("lora_name"))
            ),
        };

    private static RequestDelegate Done(Func<HttpRequest, Task> change) =>
        async context =>
        {
            if (context.Request.Headers.Origin.Count > 0)
                throw new ApiRefusalException(StatusCodes.Status403Forbidden, "A web page may not change the server.");
            await change(context.Request);
            await context.Response.WriteAsJsonAsync(new { success = true });
        };

    private static bool Aborts(HttpRequest request) =>
        $"{request.Query["mode"]}" switch
        {
            "" or "abort" => true,
            "wait" => false,
            _ => throw new InvalidDataException("The mode must be abort or wait."),
        };

    private static string FolderToReload(JsonObject body) =>
        body.TakeText("method") == "reload_weights"
            ? body.Take<JsonObject>("kwargs", []).TakeText("weights_path")
            : throw new InvalidDataException("The only method is reload_weights.");
}
