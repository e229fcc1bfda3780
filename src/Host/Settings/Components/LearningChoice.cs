using Strata.Actors.Runs;
using Strata.Host.Settings.Recipes;
using Strata.Model.Advantages;
using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Learning;

namespace Strata.Host.Settings.Components;

/// <summary>How the learner updates the weights.</summary>
/// <param name="Lora">Null to train every weight.</param>
internal sealed record LearningChoice(
    Objective Objective,
    AdamWSettings Optimizer,
    CriticSettings Critic,
    Lora? Lora,
    bool MergesAdapters,
    int MiniBatchPrompts,
    GradientSample Sample
)
{
    private const int UsualUpdates = 4;

    public static LearningChoice Read(SettingSet values, RunSettings run, Sampling sampling) =>
        new(
            Objective: ReadObjective(values.Section("loss"), run, sampling),
            Optimizer: ReadOptimizer(values.Section("optimizer")),
            Critic: ReadCritic(values.Section("critic")),
            Lora: ReadLora(values.Section("lora"), Seed.Read(values)),
            MergesAdapters: values.Flag("lora.merge"),
            MiniBatchPrompts: values.Section("train").IsAuto("mini-batch")
                ? (run.Prompts + UsualUpdates - 1) / UsualUpdates
                : values.Whole("train.mini-batch", min: 0),
            Sample: new GradientSample(
                ZeroAdvantageShare: values.Positive("loss.zero-advantage-share", max: 1),
                KlShare: values.Positive("loss.kl-share", max: 1),
                run.Seed
            )
        );

    /// <summary>A server's arithmetic differs from the learner's, so a new run corrects for that unless told not to.</summary>
    public static void WeighServersTokens(SettingSet values)
    {
        if (values.List("generator.urls").Count > 0 && values.IsBuiltIn("loss.importance-weights"))
            values.Assign("loss.importance-weights", "always", "defaults");
    }

    private static Objective ReadObjective(SettingSection loss, RunSettings run, Sampling sampling)
    {
        var importanceCap = loss.Number("importance-cap", min: 1, max: 100);
        var isAlwaysWeighted = loss.Choice("importance-weights", ("with-staleness", false), ("always", true));
        var importanceFloor = loss.Number("importance-floor", min: 0, max: 1);
        var clip = loss.Positive("clip", max: 1);
        var dualClip = loss.Number("dual-clip", min: 0, max: 1e6);
        return new Objective(
            Clip: loss.IsAuto("clip-low") ? clip : loss.Positive("clip-low", max: 1),
            KlCoefficient: run.KlCoefficient,
            EntropyCoefficient: loss.Number("entropy", min: 0, max: 1),
            Temperature: sampling.Temperature,
            ImportanceCap: isAlwaysWeighted || run.Staleness > 0 ? importanceCap : 0,
            SkipsZeroAdvantage: loss.Flag("skip-zero-advantage")
        )
        {
            ClipHigh = loss.IsAuto("clip-high") ? clip : loss.Positive("clip-high", max: 100),
            Loss = loss.Choice(
                "policy",
                ("ppo", PolicyLoss.Ppo),
                ("gspo", PolicyLoss.Gspo),
                ("cispo", PolicyLoss.Cispo)
            ),
            DualClip = dualClip is 0 or > 1 ? dualClip : throw loss.Invalid("dual-clip", "above 1, or 0 for none"),
            ImportanceFloor = loss.Choice<double?>("importance-bound", ("truncate", null), ("mask", importanceFloor)),
            AveragesBySequence = loss.Choice("average", ("token", false), ("sequence", true)),
        };
    }

    private static AdamWSettings ReadOptimizer(SettingSection optimizer) =>
        new(
            Beta1: optimizer.Number("beta1", min: 0, max: 0.999999),
            Beta2: optimizer.Number("beta2", min: 0, max: 0.999999),
            WeightDecay: optimizer.Number("weight-decay", min: 0, max: 1),
            GradientClip: optimizer.Number("gradient-clip", min: 0, max: 1e6)
        );

    private static CriticSettings ReadCritic(SettingSection critic) =>
        new(
            LearningRate: critic.Positive("learning-rate", max: 1),
            WarmupUpdates: critic.Whole("warmup-updates", min: 0),
            Clip: critic.Positive("clip", max: 1e6),
            Gae: new Gae(Gamma: critic.Number("gamma", min: 0, max: 1), Lambda: critic.Number("lambda", min: 0, max: 1))
        );

    private static Lora? ReadLora(SettingSection lora, int seed)
    {
        var rank = lora.Whole("rank", min: 0, max: 1024);
        var alpha = lora.Positive("alpha", max: 4096);
        return rank > 0 ? new Lora(rank, alpha, seed) : null;
    }
}
