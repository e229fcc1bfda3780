using Strata.Search.Remote;

namespace Strata.Actors.Generation.Servers;

/// <summary>One generation server: how to talk to it, and what its calls have shown so far.</summary>
/// <param name="model">Its name for the base model; empty for the first that it lists.</param>
internal sealed class GenerationServer(CompletionClient client, string model, OutsideService service) : IDisposable
{
    private string? baseModel = model.Length > 0 ? model : null;

    public CompletionClient Client => client;

    public OutsideService Service => service;

    public async Task<string> BaseModelAsync(CancellationToken cancellation) =>
        baseModel ??= (await client.ModelsAsync(cancellation))[0].Name;

    /// <summary>A server that has been started again may call its model something else.</summary>
    public void ForgetBaseModel() => baseModel = model.Length > 0 ? model : null;

    public void Dispose() => client.Dispose();
}
