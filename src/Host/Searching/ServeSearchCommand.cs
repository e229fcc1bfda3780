using System.CommandLine;
using Microsoft.AspNetCore.Builder;
using Strata.Host.CommandLine;
using Strata.Host.Http;
using Strata.Host.Inputs;
using Strata.Host.Settings;

namespace Strata.Host.Searching;

internal static class ServeSearchCommand
{
    public static Command Create()
    {
        var listen = new Option<string>("--listen") { Description = "Where to listen.", HelpName = "HOST:PORT", DefaultValueFactory = _ => "127.0.0.1:8000" };
        var command = new Command("serve-search", "Serve POST /retrieve, in place of Search-R1's retrieval server.") { listen };
        var options = new SettingOptions(command, [SettingFlag.Corpus, SettingFlag.Index, SettingFlag.Encoder, SettingFlag.TopK, SettingFlag.Encoding, .. SettingFlag.Security]);
        return command.Runs(call => RunAsync(call, new StrataSettings(options.Read(call)), Endpoint.Parse(call.Get(listen)!, listen.Name)));
    }

    private static async Task RunAsync(Invocation call, StrataSettings settings, Endpoint endpoint)
    {
        var protection = settings.Cluster.Protection;
        protection.Allow(endpoint);
        using var retriever = await new SearchSource(settings).OpenAsync(call);
        await using var server = await WebServer.StartAsync(endpoint, protection, routes =>
        {
            var retrieve = RetrieveRoute.Handler(() => retriever, settings.Search.Searcher.TopK);
            routes.MapPost("/retrieve", protection.Certificates is { } certificates ? Bearer.Guard(() => certificates.Token, retrieve) : retrieve);
            routes.MapGet("/health", () => "ok");
        });
        var url = new Uri(server.Address, "retrieve");
        call.Terminal.Result(new { Url = url, Retriever = retriever.Description }, $"Serving {url}: {retriever.Description}.");
        await Task.Delay(Timeout.Infinite, call.Interrupted).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }
}
