using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Strata.Host.Inputs;
using Strata.Host.Running.Sizing;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Security;
using Strata.Host.Terminal;
using Strata.Host.Web;
using Strata.Host.Web.Completions;
using Strata.Model.Native;
using Strata.Model.Text;

namespace Strata.Host.Running.Serving;

/// <summary>Serves a model, in vLLM's form of OpenAI's API, until it is interrupted.</summary>
internal static class ModelServing
{
    public static async Task RunAsync(Invocation call, StrataSettings settings, HostPort endpoint)
    {
        var protection = settings.Cluster.Protection;
        protection.Allow(endpoint);
        using var logger = Logging.Start(call.Terminal, folder: null);
        using var devices = call.OpenDevices(settings.Device);
        if (devices.Count > 1)
            throw settings.Values.Invalid("device", "one device. Start a server for each");
        using var served = await LoadAsync(settings, devices, call.Terminal.Warn);
        var key = GeneratorChoice.Key ?? protection.Certificates?.Token;
        // Whoever can change the weights can also make the server open any folder.
        var takesWeights = endpoint.IsLoopback || key is not null;
        await using var server = await WebServer.StartAsync(endpoint, protection, routes =>
            AddRoutes(routes, served, key, takesWeights)
        );

        var url = new Uri(server.Address, "v1");
        call.Terminal.Result(
            new { Url = url, Model = served.Name },
            $"Serving {served.Name} on {devices.Names} at {url}, for up to {served.MaxTokens:N0} tokens a request."
                + (takesWeights ? "" : " It takes new weights only with a key in STRATA_GENERATOR_KEY.")
        );
        await Task.Delay(Timeout.Infinite, call.Interrupted).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private static async Task<ServedModel> LoadAsync(StrataSettings settings, DeviceSet devices, Action<string> warn)
    {
        // A client's chat is offered no tool, whatever the model was trained with.
        settings = settings.With(values => values.Assign("episode.protocol", "tags", "serve"));
        var model = PolicyFiles.Open(settings);
        model.Warnings().ForEach(warn);
        if (settings.Episode.SequenceTokens > model.Config.MaxPositions)
        {
            if (!settings.Values.IsBuiltIn("episode.sequence-tokens"))
                throw settings.Values.Invalid(
                    "episode.sequence-tokens",
                    $"at most {model.Config.MaxPositions}, the model's positions"
                );
            settings = settings.With(values =>
                values.Assign("episode.sequence-tokens", $"{model.Config.MaxPositions}", "model")
            );
        }
        var tokenizer = Tokenizer.Load(model);
        var template = PolicyFiles.TemplateOf(model, settings);
        var engine = new MemoryPlan(model.Config, devices, learns: false, generates: true).Fit(settings).Memory.Engine;
        var weights = await devices.First.Run(() => model.Load(devices.First, settings.PrecisionOn(devices.First)));
        return new ServedModel(settings.Model.Path, weights, tokenizer, template, engine);
    }

    private static void AddRoutes(WebApplication routes, ServedModel served, string? key, bool takesWeights)
    {
        RequestDelegate Guarded(RequestDelegate handler) =>
            key is null ? ApiRequests.Refusing(handler) : Bearer.Guard(() => key, ApiRequests.Refusing(handler));
        var completions = new CompletionRoutes(served);
        routes.MapGet("/health", () => "ok");
        routes.MapGet("/v1/models", Guarded(completions.ModelsAsync));
        routes.MapPost("/v1/completions", Guarded(context => completions.CompleteAsync(context, isChat: false)));
        routes.MapPost("/v1/chat/completions", Guarded(context => completions.CompleteAsync(context, isChat: true)));
        routes.MapGet(
            "/weight_info",
            Guarded(context => context.Response.WriteAsJsonAsync(new { weight_version = served.Version }))
        );
        foreach (var (path, handler) in WeightRoutes.Of(served).Where(_ => takesWeights))
            routes.MapPost(path, Guarded(handler));
    }
}
