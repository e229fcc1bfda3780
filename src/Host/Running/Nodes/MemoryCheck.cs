using Strata.Actors.Nodes;
using Strata.Host.Settings;
using Strata.Host.Settings.Recipes;
using Strata.Host.Terminal;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;

namespace Strata.Host.Running.Nodes;

/// <summary>Refuses a run that cannot fit its device, and names the settings that would help and by how much.</summary>
internal static class MemoryCheck
{
    public static void Require(StrataSettings settings, ModelConfig model, ComputeDevice device, NodePlace place)
    {
        if (!place.Has(Roles.Learner) && !place.Has(Roles.Rollout))
            return;
        var needed = Estimate(settings, model, device, place);
        if ((settings.Memory.Limit ?? device.MemoryBytes) is not { } available || needed.Total <= available)
            return;

        string[] changes =
        [
            "model.precision=bf16",
            "memory.recompute-activations=true",
            "lora.rank=16",
            "loss.kl=0",
            "train.staleness=0",
            "memory.cache-gib=1",
            $"memory.micro-batch-tokens={settings.Episode.SequenceTokens}",
            $"episode.sequence-tokens={Math.Max(16, settings.Episode.SequenceTokens / 2)}",
        ];
        var savings = changes
            .Select(change =>
                (
                    Change: change,
                    Saved: needed.Total
                        - Estimate(
                            settings.With(values => new RecipeLoader(values).Set(change)),
                            model,
                            device,
                            place
                        ).Total
                )
            )
            .Where(option => option.Saved > needed.Total / 100)
            .OrderByDescending(option => option.Saved)
            .Select(option => $"\n  --set {option.Change} saves {Units.Bytes(option.Saved)}");
        throw new InvalidDataException(
            $"This run needs about {Units.Bytes(needed.Total)} on {device.Name}, which has {Units.Bytes(available)}: "
                + $"{Units.Bytes(needed.State)} for weights and "
                + $"optimiser, {Units.Bytes(needed.Activations)} for activations and {Units.Bytes(needed.KvCache)} "
                + $"for the KV cache.{string.Concat(savings)}"
                + "\nTo try anyway, set memory.limit-gib."
        );
    }

    private static MemoryEstimate Estimate(
        StrataSettings settings,
        ModelConfig model,
        ComputeDevice device,
        NodePlace place
    ) =>
        MemoryEstimate.Of(
            model,
            settings.PrecisionOn(device),
            place.Has(Roles.Learner) ? settings.LearningOn(device).Trainer : null,
            place.Has(Roles.Rollout) ? settings.Memory.Engine : null,
            settings.Episode.SequenceTokens,
            sharesWeights: settings.Run.Staleness == 0
        );
}
