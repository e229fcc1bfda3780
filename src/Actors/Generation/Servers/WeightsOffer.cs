using Strata.Actors.Plumbing;
using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Transformer;

namespace Strata.Actors.Generation.Servers;

/// <summary>One version of the policy, in a folder for servers to load.</summary>
/// <param name="Name">Never used twice, since vLLM keeps what it has cached under a name.</param>
/// <param name="Weights">The very tensors that were written.</param>
internal sealed record OfferedWeights(string Name, string Folder, PolicyRef Policy, Weights Weights)
{
    public const string Prefix = "strata-";

    public bool AreAdapters => Weights.Config.Lora is not null;
}

/// <summary>Writes each version of the policy where servers can read it, and removes the one before.</summary>
/// <param name="root">For these servers alone, which must see it under the same path.</param>
internal sealed class WeightsOffer(ModelFolder model, IPolicySource source, string root) : IDisposable
{
    private string? latest;

    public async Task<OfferedWeights> NextAsync(PolicyRef wanted)
    {
        var (weights, policy) = await source.AcquireAsync(wanted);
        var name = $"{OfferedWeights.Prefix}{policy.Version}-{Guid.NewGuid():N}";
        var folder = latest = Path.GetFullPath(Path.Combine(root, name));
        await Blocking.Run(() =>
        {
            WholeFolder.Remove(root);
            Directory.CreateDirectory(folder);
        });
        await await weights.Device.Run(() => model.StartSavingAsync(folder, weights));
        return new OfferedWeights(name, folder, policy, weights);
    }

    /// <summary>Whether the offer's tensors still have the values that were written.</summary>
    public async Task<bool> IsCurrentAsync(OfferedWeights offered) =>
        (await source.AcquireAsync(offered.Policy)) is var (weights, policy)
        && weights == offered.Weights
        && policy.Serial == offered.Policy.Serial;

    public void Dispose()
    {
        if (latest is not null)
            WholeFolder.Remove(latest);
    }
}
