using Strata.Host.Settings.Recipes;

namespace Strata.Host.Settings.Components;

/// <summary>The one setting that several components draw from.</summary>
internal static class Seed
{
    public static int Read(SettingSet values) => values.Whole("seed", min: 0);
}
