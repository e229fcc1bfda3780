using Strata.Host.Settings.Recipes;
using Strata.Model.Native;

namespace Strata.Host.Settings.Components;

internal sealed record DeviceChoice(string Name, int Threads)
{
    public static DeviceChoice Read(SettingSet values) =>
        new(Name: values.Text("device"), Threads: values.Whole("threads", min: 0, max: 1024));

    public ComputeDevice Open() => ComputeDevice.Open(Name, Threads);
}
