using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Recipes;

namespace Strata.Tests.Support;

internal static class Recipes
{
    public static StrataSettings Settings(string recipe, params string[] assignments)
    {
        var values = new SettingSet();
        var loader = new RecipeLoader(values);
        loader.Load(recipe);
        Array.ForEach(assignments, loader.Set);
        return new StrataSettings(values, new Extensions());
    }
}
