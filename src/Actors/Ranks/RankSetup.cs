using Strata.Model.Files;
using Strata.Model.Learning;

namespace Strata.Actors.Ranks;

/// <summary>What every rank of a learner starts from.</summary>
/// <param name="Objective">Its KL coefficient is replaced by each update's.</param>
/// <param name="DryRun">What to try on a GPU before any work; null for nothing.</param>
internal sealed record RankSetup(ModelFolder Model, TrainerSettings Trainer, Objective Objective, MemoryDryRun? DryRun)
{
    /// <summary>With LoRA, the adapters.</summary>
    public ModelConfig Trained => Model.Config with { Lora = Trainer.Lora };
}
