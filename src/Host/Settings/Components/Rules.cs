using Strata.Host.Settings.Recipes;

namespace Strata.Host.Settings.Components;

/// <summary>Which release's rules files, prompts and answers are read by.</summary>
internal static class Rules
{
    public const string Key = "rules";

    public static int Read(SettingSet values) => values.Choice(Key, ("1", 1), ("2", 2), ("3", 3));

    /// <summary>For new work that starts from an old run's settings.</summary>
    public static void UseCurrent(SettingSet values) => values.Adopt(new SettingSet(), Key);
}
