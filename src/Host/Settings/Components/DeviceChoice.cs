using Strata.Host.Settings.Recipes;
using Strata.Model.Native;

namespace Strata.Host.Settings.Components;

/// <param name="Names">One device, or a list of them.</param>
/// <param name="Libtorch">Empty for the program's own.</param>
internal sealed record DeviceChoice(string Names, int Threads, string Libtorch, TimeSpan Silence)
{
    public static DeviceChoice Read(SettingSet values) =>
        new(
            Names: values.Text("device"),
            Threads: values.Whole("threads", min: 0, max: 1024),
            Libtorch: values.Text("libtorch"),
            Silence: TimeSpan.FromSeconds(values.Positive("device-silence-seconds", max: 1e6))
        );

    /// <summary>For settings that come from a run's folder, which may have been written on another machine.</summary>
    public static void ForgetMachine(SettingSet values)
    {
        var defaults = new SettingSet();
        foreach (var key in (string[])["device", "libtorch", "generator.urls", "generator.model"])
            values.Adopt(defaults, key);
    }

    public DeviceSet Open() => DeviceSet.Open(Names, Threads, Libtorch);
}
