namespace Strata.Host.Settings.Recipes;

/// <summary>
/// The files of <c>config/</c>, which are compiled into the program so that it works from any folder.
/// </summary>
internal static class BuiltIn
{
    private const string RecipePrefix = "recipes/";
    private const string MethodPrefix = "methods/";

    public static IReadOnlyList<string> Recipes { get; } = NamesUnder(RecipePrefix);

    /// <summary>A method is a few settings, laid over a recipe.</summary>
    public static IReadOnlyList<string> Methods { get; } = NamesUnder(MethodPrefix);

    public static string Recipe(string name) => Text(RecipePrefix + name);

    public static string Method(string name) => Text(MethodPrefix + name);

    public static string Text(string name)
    {
        using var reader = new StreamReader(typeof(BuiltIn).Assembly.GetManifestResourceStream(name)!);
        return reader.ReadToEnd();
    }

    private static IReadOnlyList<string> NamesUnder(string prefix) =>
        [
            .. typeof(BuiltIn)
                .Assembly.GetManifestResourceNames()
                .Where(name => name.StartsWith(prefix, StringComparison.Ordinal))
                .Select(name => name[prefix.Length..])
                .Order(StringComparer.Ordinal),
        ];
}
