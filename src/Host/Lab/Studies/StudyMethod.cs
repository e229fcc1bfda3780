using Strata.Host.Settings.Recipes;

namespace Strata.Host.Lab.Studies;

internal enum MethodKind
{
    Prompted,
    Supervised,
    Reinforced,
}

/// <summary>A row of a study.</summary>
/// <param name="Name">Also its folder.</param>
/// <param name="Apply">Lays its settings over the recipe.</param>
internal sealed record StudyMethod(string Name, string Title, MethodKind Kind, Action<RecipeLoader> Apply)
{
    private const string AlphaPrefix = "alpha=";

    /// <summary>
    /// The ten methods of the paper's Table 1, in its order, with the ablation and the starting model.
    /// </summary>
    public static IReadOnlyList<string> OfThePaper { get; } =
    [
        "direct",
        "sft",
        "rag",
        "search-o1",
        "ircot",
        "search",
        "search-r1",
        "r1",
        "research",
        "grpo",
        "san",
        "stratified",
    ];

    /// <param name="name">
    /// A built-in method, <c>alpha=A</c> for Stratified GRPO at that blend, or a HOCON file of settings to train with.
    /// </param>
    public static StudyMethod Parse(string name)
    {
        if (name.StartsWith(AlphaPrefix, StringComparison.Ordinal))
        {
            return new(name.Replace('=', '-'), $"α = {name[AlphaPrefix.Length..]}", MethodKind.Reinforced, loader =>
            {
                loader.LoadMethod("stratified", "--methods");
                loader.Set($"advantage.{name}");
            });
        }
        if (!BuiltIn.Methods.Contains(name) && File.Exists(name))
            return new(
                Path.GetFileNameWithoutExtension(name),
                Path.GetFileNameWithoutExtension(name),
                MethodKind.Reinforced,
                loader => loader.Load(name)
            );

        var kind = name switch
        {
            "direct" or "rag" or "ircot" or "search-o1" or "search" => MethodKind.Prompted,
            "sft" => MethodKind.Supervised,
            _ => MethodKind.Reinforced,
        };
        return new(name, TitleOf(name), kind, loader => loader.LoadMethod(name, "--methods"));
    }

    private static string TitleOf(string name) =>
        name switch
        {
            "search" => "Search agent, untrained",
            "ircot" => "IRCoT",
            "search-r1" => "Search-R1 (PPO)",
            "research" => "ReSearch",
            "san" => "SAN alone",
            "stratified" => "Stratified GRPO",
            "search-o1" => "Search-o1",
            "floor" => "Exploration floor",
            "sft" or "rag" or "r1" or "grpo" or "rloo" or "dapo" or "gspo" => name.ToUpperInvariant(),
            [var first, .. var rest] => char.ToUpperInvariant(first) + rest.Replace('-', ' '),
            _ => name,
        };
}
