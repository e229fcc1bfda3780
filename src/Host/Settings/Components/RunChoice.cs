using Strata.Actors.Runs;
using Strata.Host.Settings.Recipes;

namespace Strata.Host.Settings.Components;

/// <summary>What the coordinator plans its steps by.</summary>
internal static class RunChoice
{
    public static RunSettings Read(SettingSet values)
    {
        var train = values.Section("train");
        var optimizer = values.Section("optimizer");
        var maxDraws = train.Whole("max-draws", min: 1, max: 100);
        var minRatio = optimizer.Number("min-ratio", min: 0, max: 1);
        return new RunSettings(
            Steps: train.Whole("steps", min: 1),
            Prompts: train.Whole("prompts", min: 1, max: 8192),
            Samples: train.Whole("samples", min: 1, max: 1024),
            Seed: (ulong)Seed.Read(values),
            Alpha: values.Number("advantage.alpha", min: 0, max: 1),
            LearningRate: optimizer.Positive("learning-rate", max: 1),
            WarmupRatio: optimizer.Number("warmup-ratio", min: 0, max: 1),
            KlCoefficient: values.Number("loss.kl", min: 0, max: 100),
            EvaluateEvery: values.Whole("eval.every", min: 0),
            EpisodesInFlight: values.Whole("memory.episodes-in-flight", min: 1),
            SkippedPrompts: train.Whole("skip-prompts", min: 0),
            Staleness: train.Whole("staleness", min: 0, max: 8)
        )
        {
            EvaluationSample = values.Whole("eval.sample", min: 0),
            Patience = values.Whole("eval.patience", min: 0),
            MaxDraws = train.Flag("dynamic-sampling") ? maxDraws : 0,
            CosineFloor = optimizer.Choice<double?>("schedule", ("constant", null), ("cosine", minRatio)),
            AlphaHold = values.Number("advantage.alpha-hold", min: 0, max: 1),
        };
    }
}
