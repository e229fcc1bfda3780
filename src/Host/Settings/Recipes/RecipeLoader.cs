using Strata.Search.Files;

namespace Strata.Host.Settings.Recipes;

/// <summary>Lays recipes and <c>--set</c> over a set of settings.</summary>
internal sealed class RecipeLoader(SettingSet settings)
{
    /// <summary>
    /// A run's record of itself, in <c>run.hocon</c>. It holds no settings, so that file is a recipe too.
    /// </summary>
    public const string RecordPrefix = "run.";

    private const string MethodPrefix = "method:";
    private const int MaxIncludes = 64;
    private int includes;

    public Dictionary<string, string> Record { get; } = [];

    /// <param name="recipe">A built-in name, or a file.</param>
    public void Load(string recipe) => Load(recipe, folder: "", origin: null);

    /// <summary>A recipe does the same with <c>include "method:NAME"</c>.</summary>
    public void LoadMethod(string name, string origin) =>
        LoadText(
            $"method {name}",
            BuiltIn.Methods.Contains(name)
                ? BuiltIn.Method(name)
                : throw new InvalidDataException(
                    $"{origin}: no method is called \"{name}\". There are: {string.Join(", ", BuiltIn.Methods)}."
                )
        );

    public void LoadText(string name, string text, string folder = "") =>
        new HoconParser(name, text, Assign, (other, origin) => Load(other, folder, origin), LookUp).Parse();

    /// <summary>The value is taken as typed, unless it is in quotes or is a list in brackets.</summary>
    public void Set(string assignment)
    {
        if (assignment.Split('=', 2) is not [{ Length: > 0 } key, var value])
            throw new InvalidDataException($"--set {assignment}: expected KEY=VALUE, as in --set train.prompts=8.");
        if (value is ['"', .., '"'] || (value.StartsWith('[') && settings.IsList(key.Trim())))
            LoadText($"--set {key}", assignment);
        else
            settings.Assign(key.Trim(), value, "--set");
    }

    private void Load(string recipe, string folder, string? origin)
    {
        if (++includes > MaxIncludes)
            throw new InvalidDataException($"{origin}: the includes go round in a circle. Remove one.");
        var path = Path.Combine(folder, recipe);
        if (recipe.StartsWith(MethodPrefix, StringComparison.Ordinal))
        {
            LoadMethod(recipe[MethodPrefix.Length..], origin ?? recipe);
        }
        else if (BuiltIn.Recipes.Contains(recipe))
        {
            LoadText($"recipe {recipe}", BuiltIn.Recipe(recipe));
        }
        else if (File.Exists(path))
        {
            LoadText(path, TextInput.ReadAll(path), Path.GetDirectoryName(path)!);
        }
        else
        {
            throw new InvalidDataException(
                $"{(origin is null ? "" : $"{origin}: ")}{path}: no such file or built-in recipe. Those are: "
                    + $"{string.Join(", ", BuiltIn.Recipes)}."
            );
        }
    }

    private void Assign(Assignment assignment)
    {
        if (assignment.Key.StartsWith(RecordPrefix, StringComparison.Ordinal))
            Record[assignment.Key[RecordPrefix.Length..]] = string.Join(' ', assignment.Items);
        else
            settings.Assign(assignment);
    }

    private string? LookUp(string key) => settings.Find(key) ?? Environment.GetEnvironmentVariable(key);
}
