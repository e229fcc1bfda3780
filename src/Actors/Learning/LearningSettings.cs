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
    /// <inheritdoc cref="RankSetup.DryRun"/>
    internal MemoryDryRun? DryRun { get; init; }

    /// <summary>
    /// How far generation servers' log-probabilities may be from the learner's, on average over a step.
    /// </summary>
    internal double MaxDrift { get; init; } = double.PositiveInfinity;

    /// <summary>
    /// Which trajectories get their KL and entropy terms. Each step draws anew, from this one's seed.
    /// </summary>
    internal GradientSample Sample { get; init; } = new(ZeroAdvantageShare: 1, KlShare: 1, Seed: 0);

    /// <summary>Whether a step of so many prompts has them all in one mini-batch.</summary>
    internal static bool UpdatesOnce(int prompts, int miniBatchPrompts) =>
        miniBatchPrompts == 0 || miniBatchPrompts >= prompts;

    /// <summary>
    /// Whether a trajectory with no advantage has a gradient of exactly zero. It has not with a KL or entropy term, nor
    /// with a critic, which makes advantages of its own.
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
