using Strata.Host.Settings.Recipes;

namespace Strata.Host.Settings.Components;

/// <param name="StopTime">How long a process has to save after a signal.</param>
internal sealed record CheckpointSettings(int Every, int Keep, TimeSpan StopTime)
{
    public static CheckpointSettings Read(SettingSet values)
    {
        var checkpoint = values.Section("checkpoint");
        return new CheckpointSettings(
            Every: checkpoint.Whole("every", min: 1),
            Keep: checkpoint.Whole("keep", min: 1),
            StopTime: TimeSpan.FromSeconds(checkpoint.Number("stop-seconds", min: 1, max: 86_400))
        );
    }
}
