using Strata.Host.Settings.Recipes;

namespace Strata.Host.Settings.Components;

internal sealed record SftSettings(int Epochs, int Batch, double LearningRate)
{
    public static SftSettings Read(SettingSet values)
    {
        var sft = values.Section("sft");
        return new SftSettings(
            Epochs: sft.Whole("epochs", min: 1),
            Batch: sft.Whole("batch", min: 1),
            LearningRate: sft.Positive("learning-rate", max: 1)
        );
    }
}
