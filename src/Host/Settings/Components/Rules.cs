using Strata.Host.Settings.Recipes;

namespace Strata.Host.Settings.Components;

/// <summary>Which rules files, prompts and answers are read by.</summary>
internal static class Rules
{
    public const string Key = "rules";

    public static bool AreFirst(SettingSet values) => values.Choice(Key, ("1", true), ("2", false));

    /// <summary>For new work that starts from an old run's settings.</summary>
    public static void UseCurrent(SettingSet values) => values.Adopt(new SettingSet(), Key);
}
