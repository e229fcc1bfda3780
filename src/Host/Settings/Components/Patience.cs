using Strata.Host.Settings.Recipes;
using Strata.Search.Remote;

namespace Strata.Host.Settings.Components;

/// <summary>How long an outside service may fail every call.</summary>
internal static class Patience
{
    public static TimeSpan Read(SettingSet values) =>
        TimeSpan.FromSeconds(values.Positive(ServiceHealth.PatienceSetting, max: 1e7));
}
