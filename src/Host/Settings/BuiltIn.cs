namespace Strata.Host.Settings;

/// <summary>The files of <c>config/</c>, which are compiled into the program so that it works from any folder.</summary>
internal static class BuiltIn
{
    private const string RecipePrefix = "recipes/";

    public static IReadOnlyList<string> Recipes { get; } =
    [
        .. typeof(BuiltIn).Assembly.GetManifestResourceNames().Where(name => name.StartsWith(RecipePrefix, StringComparison.Ordinal))
            .Select(name => name[RecipePrefix.Length..]).Order(StringComparer.Ordinal),
    ];

    public static string Recipe(string name) => Text(RecipePrefix + name);

    public static string Text(string name)
    {
        using var reader = new StreamReader(typeof(BuiltIn).Assembly.GetManifestResourceStream(name)!);
        return reader.ReadToEnd();
    }
}
