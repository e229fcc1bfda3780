using Strata.Host.Settings.Recipes;

namespace Strata.Host.Settings.Components;

/// <param name="MinReward">Null to keep every episode.</param>
/// <param name="Evaluation">Files of held-out rows.</param>
/// <param name="HeldOutShare">Of the training files' questions.</param>
/// <param name="CheckpointInterval">Null to go by how long a checkpoint takes.</param>
internal sealed record SftSettings(
    int Epochs,
    int Batch,
    double LearningRate,
    double? MinReward,
    IReadOnlyList<string> Evaluation,
    double HeldOutShare,
    TimeSpan? CheckpointInterval
)
{
    public static SftSettings Read(SettingSet values)
    {
        var sft = values.Section("sft");
        return new SftSettings(
            Epochs: sft.Whole("epochs", min: 1),
            Batch: sft.Whole("batch", min: 1),
            LearningRate: sft.Positive("learning-rate", max: 1),
            MinReward: sft.Text("min-reward").Length == 0 ? null : sft.Number("min-reward", min: -1e9, max: 1e9),
            Evaluation: sft.List("eval"),
            HeldOutShare: sft.Number("held-out", min: 0, max: 0.5),
            CheckpointInterval: sft.IsAuto("checkpoint-seconds")
                ? null
                : TimeSpan.FromSeconds(sft.Number("checkpoint-seconds", min: 0, max: 1e7))
        );
    }
}
