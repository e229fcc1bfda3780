using Strata.Actors.Generation.Servers;
using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Terminal;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Host.Running.Nodes;

/// <summary>
/// The model that an evaluation on servers is said to score, loaded here so that they can be held against it.
/// </summary>
internal sealed class ScoredModel(StrataSettings settings, PolicyFiles policy, TerminalOutput terminal)
{
    /// <summary>The weights may take this share of a device's free memory. A server may want the rest.</summary>
    private const double MemoryShare = 0.6;

    /// <exception cref="InvalidDataException">A training run has left a server with other weights.</exception>
    public async Task<ExpectedWeights> ExpectedOfAsync(List<ServerState> servers, Owned owned)
    {
        var retrained = servers.FindAll(server => server.HasTrainedWeights);
        // A run's hash is of its weights in fp32.
        var weights = await TryLoadAsync(needsFp32: retrained.Count > 0, owned);
        var hash = weights is null || retrained.Count == 0 ? "" : await WeightHash.AsJournaledAsync(weights);
        if (retrained.Find(server => WeightsName.TryParse(server.Version)?.IsOf(hash) != true) is { } other)
        {
            throw new InvalidDataException(
                $"{other.Server} holds weights that a training run gave it, and they are not known to be those of "
                    + $"{settings.Model.Path}. Restart it with that model."
            );
        }
        return new ExpectedWeights(weights);
    }

    private async Task<Weights?> TryLoadAsync(bool needsFp32, Owned owned)
    {
        if (settings.Generator.MaxDrift >= GeneratorChoice.AnyDrift && !needsFp32)
            return null;
        if (settings.Model.RandomSeed is not null || !policy.Folder.HasWeights)
            return Unchecked("its folder has no weights");
        var first = owned.Add(settings.Device.Open()).First;
        foreach (var device in first.IsCuda ? [first, owned.Add(ComputeDevice.Open("cpu"))] : new[] { first })
        {
            var precision = needsFp32 ? Precision.Fp32 : settings.PrecisionOn(device);
            var bytes = policy.Folder.Config.Parameters * (precision == Precision.Fp32 ? 4 : 2);
            if (!(bytes > MemoryShare * device.FreeBytes))
                return owned.Add(await device.Run(() => policy.Folder.Load(device, precision)));
        }
        return Unchecked("it does not fit into this machine's memory");
    }

    private Weights? Unchecked(string reason)
    {
        terminal.Warn($"Whether the servers hold {settings.Model.Path} cannot be checked, since {reason}.");
        return null;
    }
}
