using Strata.Actors.Ranks;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Model.Learning;

namespace Strata.Actors.Learning;

/// <param name="Objective">Its KL coefficient is replaced by each step's.</param>
/// <param name="MiniBatchPrompts">Prompts for each update; 0 for one update a step.</param>
public sealed record LearningSettings(
    TrainerSettings Trainer,
    Objective Objective,
    int MiniBatchPrompts,
    Scoring Scoring
)
{
    /// <inheritdoc cref="RankSetup.Rehearsal"/>
    internal Rehearsal? Rehearsal { get; init; }

    /// <summary>Each step's own is drawn from this one's seed.</summary>
    internal GradientSample Sample { get; init; } = new(ZeroAdvantageShare: 1, KlShare: 1, Seed: 0);

    /// <summary>
    /// Whether trajectories with no advantage add nothing at all. To a critic, an advantage is only a score.
    /// </summary>
    internal bool CanSkipExactly(StepPlan plan) =>
        plan.KlCoefficient == 0 && Objective.EntropyCoefficient == 0 && Trainer.Critic is null;

    internal GradientSample SampleOf(StepPlan plan, bool skipsExactly) =>
        new(
            ZeroAdvantageShare: (skipsExactly, Trainer.Critic) switch
            {
                (true, _) => 0,
                (_, null) when !CanSkipExactly(plan) => Sample.ZeroAdvantageShare,
                _ => 1,
            },
            KlShare: Trainer.Critic is null ? Sample.KlShare : 1,
            Seed: Seeds.Derive(Sample.Seed, plan.Branch, plan.Step)
        );
}
