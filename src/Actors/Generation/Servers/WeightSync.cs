using System.Text.Json;
using Strata.Search.Remote;

namespace Strata.Actors.Generation.Servers;

/// <summary>vLLM's routes for giving a server new weights, and for asking which it has.</summary>
internal sealed class WeightSync(CompletionClient client)
{
    private const string PathArgument = "weights_path";

    /// <summary>For what must be said to a server even though the run is stopping.</summary>
    public static TimeSpan LastWordsTime { get; } = TimeSpan.FromSeconds(1.5);

    /// <returns>What the last trainer has called its whole weights; null if the server does not keep that.</returns>
    public async Task<string?> VersionAsync(CancellationToken cancellation) =>
        await client.TryRouteAsync("../weight_info", json: null, cancellation) is { } info
            ? $"{info["weight_version"]}"
            : null;

    public Task SetVersionAsync(string version, CancellationToken cancellation) =>
        PostAsync("../update_weight_version", new { new_version = version }, cancellation);

    public Task ResumeAsync(CancellationToken cancellation) => client.TryRouteAsync("../resume", "", cancellation);

    /// <summary>In vLLM's order. However it ends, the server is not left paused.</summary>
    public async Task ReloadAsync(string folder, WeightsName name, CancellationToken cancellation)
    {
        try
        {
            await client.TryRouteAsync("../pause?mode=abort", "", cancellation);
            // If the reload is cut short, nobody may take what the server has for its own model, or for this version.
            await SetVersionAsync($"{name.Unfinished}", cancellation);
            await LoadWholeAsync(folder, cancellation);
            if ($"{(await client.TryRouteAsync("../reset_prefix_cache", "", cancellation))?["success"]}" == "false")
                throw new CallFailedException(Blame.Busy, $"{client.Name} could not clear its cache.");
            await SetVersionAsync($"{name}", cancellation);
            await ResumeAsync(cancellation);
        }
        catch
        {
            using var brief = new CancellationTokenSource(LastWordsTime);
            await ResumeAsync(brief.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            throw;
        }
    }

    public async Task LoadAdapterAsync(string name, string folder, CancellationToken cancellation)
    {
        if (!await PostAsync("load_lora_adapter", new { lora_name = name, lora_path = folder }, cancellation))
            throw new ServiceBrokenException(
                $"{client.Name} takes no adapters from {folder}. It must see that folder, and vLLM needs "
                    + "--enable-lora and VLLM_ALLOW_RUNTIME_LORA_UPDATING=True."
            );
    }

    public Task UnloadAdapterAsync(string name, CancellationToken cancellation) =>
        PostAsync("unload_lora_adapter", new { lora_name = name }, cancellation);

    private async Task LoadWholeAsync(string folder, CancellationToken cancellation)
    {
        var reload = new
        {
            method = "reload_weights",
            kwargs = new Dictionary<string, string> { [PathArgument] = folder },
        };
        try
        {
            if (!await PostAsync("../collective_rpc", reload, cancellation))
                throw new ServiceBrokenException(
                    $"{client.Name} takes no new weights. Start vLLM with VLLM_SERVER_DEV_MODE=1."
                );
        }
        catch (CallFailedException refusal) when (refusal is { Blame: Blame.Unknown, IsSilence: false })
        {
            // An old vLLM answers with a bare 500, and gives the cause only in its own log.
            var release = (await client.TryRouteAsync("../version", json: null, cancellation))?["version"];
            throw new CallFailedException(
                Blame.Service,
                $"{refusal.Message} {(release is null ? "" : $"The server is vLLM {release}. ")}It must see {folder}, and "
                    + $"its reload_weights must take {PathArgument}, as that of vLLM 0.12 and earlier does not. "
                    + "Upgrade vLLM, or train adapters with --set lora.rank=16."
            );
        }
    }

    /// <returns>Whether the server has that route.</returns>
    private async Task<bool> PostAsync(string route, object body, CancellationToken cancellation) =>
        await client.TryRouteAsync(route, JsonSerializer.Serialize(body), cancellation) is not null;
}
