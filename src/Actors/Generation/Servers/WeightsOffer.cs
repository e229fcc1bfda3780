using Strata.Actors.Plumbing;
using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Transformer;

namespace Strata.Actors.Generation.Servers;

/// <summary>The weights that a server's turns must come from.</summary>
/// <param name="Tensors">
/// To hold the server's log-probabilities against. Null if this process does not have them.
/// </param>
internal sealed record ExpectedWeights(Weights? Tensors)
{
    /// <summary>Null if the server is not given them, and must have them already.</summary>
    public WeightsFolder? Offered { get; init; }

    /// <summary>Whether the tensors still have these values, as they do until the learner's next update.</summary>
    public Func<Task<bool>> AreCurrentAsync { get; init; } = () => Task.FromResult(true);

    public bool AreAdapters => Offered is not null && Tensors!.Config.Lora is not null;
}

/// <summary>One version of the policy, in a folder for servers to load.</summary>
internal sealed record WeightsFolder(WeightsName Name, string Path, PolicyRef Policy);

/// <summary>Writes each version of the policy where servers can read it, and removes the one before.</summary>
/// <param name="root">For these servers alone, which must see it under the same path.</param>
internal sealed class WeightsOffer(ModelFolder model, IPolicySource source, string root, ServerUser user) : IDisposable
{
    private string? latest;

    public async Task<ExpectedWeights> NextAsync(PolicyRef wanted)
    {
        var (weights, policy) = await source.AcquireAsync(wanted);
        var name = WeightsName.New(user, policy.Sha256);
        var folder = latest = Path.GetFullPath(Path.Combine(root, $"{name}"));
        await Blocking.Run(() =>
        {
            WholeFolder.Remove(root);
            Directory.CreateDirectory(folder);
        });
        await await weights.Device.Run(() => model.StartSavingAsync(folder, weights));
        return new ExpectedWeights(weights)
        {
            Offered = new WeightsFolder(name, folder, policy),
            AreCurrentAsync = async () =>
                await source.AcquireAsync(policy) is var (now, newest)
                && now == weights
                && newest.Serial == policy.Serial,
        };
    }

    public void Dispose()
    {
        if (latest is not null)
            WholeFolder.Remove(latest);
    }
}
