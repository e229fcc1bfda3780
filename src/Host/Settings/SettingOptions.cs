using System.CommandLine;
using Strata.Host.Settings.Recipes;

namespace Strata.Host.Settings;

/// <summary>
/// Gives a command some setting flags and <c>--set</c>, and reads them over the defaults and a recipe.
/// </summary>
internal sealed class SettingOptions
{
    private static readonly (string Variable, string Key)[] FromEnvironment =
    [
        ("STRATA_JOURNAL", "journal.url"),
        ("STRATA_CERTS", "security.certs"),
        ("STRATA_LIBTORCH", "libtorch"),
    ];

    private readonly Dictionary<SettingFlag, Option> flags;
    private readonly Option<string[]> set = new("--set")
    {
        Description = "Changes any setting. May be repeated.",
        HelpName = "KEY=VALUE",
    };

    public SettingOptions(Command command, IEnumerable<SettingFlag> flags)
    {
        this.flags = flags.ToDictionary(
            flag => flag,
            Option (flag) =>
                flag.Value is null
                    ? new Option<bool>(flag.Name) { Description = flag.Description }
                    : new Option<string[]>(flag.Name)
                    {
                        Description = flag.Description,
                        HelpName = flag.Value,
                        AllowMultipleArgumentsPerToken = flag.Many,
                        Arity = ArgumentArity.OneOrMore,
                    }
        );
        foreach (var option in this.flags.Values.Append(set))
            command.Add(option);
    }

    public string? Given(Invocation call, SettingFlag flag) => ValuesOf(call, flag).LastOrDefault();

    /// <param name="adjust">Applied after the recipe and before the flags.</param>
    public SettingSet Read(Invocation call, string? recipe = null, Action<SettingSet>? adjust = null)
    {
        var settings = new SettingSet();
        if (recipe is not null)
            new RecipeLoader(settings).Load(recipe);
        adjust?.Invoke(settings);
        Apply(call, settings);
        return settings;
    }

    /// <summary>The environment, then the flags, then <c>--set</c>.</summary>
    /// <param name="takes">Which keys to change; by default, all.</param>
    public void Apply(Invocation call, SettingSet settings, Func<string, bool>? takes = null)
    {
        foreach (var (variable, key) in FromEnvironment)
        {
            if (Environment.GetEnvironmentVariable(variable) is { Length: > 0 } value)
                settings.Assign(key, value, variable);
        }

        var given = flags
            .Keys.Where(flag => ValuesOf(call, flag).Length > 0 && takes?.Invoke(flag.Key) != false)
            .ToList();
        if (given.Where(flag => flag.Key == SettingFlag.Device.Key).ToList() is [var one, var other])
            throw new InvalidDataException($"Both {one.Name} and {other.Name} are given. Keep one.");
        if (given.Remove(SettingFlag.Method))
            new RecipeLoader(settings).LoadMethod(Given(call, SettingFlag.Method)!, SettingFlag.Method.Name);
        if (given.Intersect(SettingFlag.SearchSources).Any())
        {
            foreach (var source in SettingFlag.SearchSources)
                settings.Assign(source.Key, "", "defaults");
        }
        foreach (var flag in given)
        {
            // The parser hands a misspelt flag to the list before it.
            var values = ValuesOf(call, flag);
            if (values.FirstOrDefault(value => value.StartsWith("--", StringComparison.Ordinal)) is { } unknown)
                throw new InvalidDataException($"Unknown option {unknown}. See --help.");
            settings.Assign(new Assignment(flag.Key, flag.Many ? values : values[^1..], flag.Many, flag.Name));
        }
        foreach (
            var assignment in (call.Get(set) ?? []).Where(assignment =>
                takes?.Invoke(assignment.Split('=')[0].Trim()) != false
            )
        )
        {
            new RecipeLoader(settings).Set(assignment);
            WarnIfUnused(call, SettingSet.Normalize(assignment.Split('=')[0].Trim()));
        }
        call.Substitutes.SettingsChosen?.Invoke(settings);
        settings.Warnings.ForEach(call.Terminal.Warn);
        settings.Warnings.Clear();
    }

    private static void WarnIfUnused(Invocation call, string key)
    {
        var command = call.Arguments.CommandResult.Command.Name;
        if (!SettingUse.IsUsedBy(command, key))
            call.Terminal.Warn($"--set {key} has no effect: \"{command}\" does not use it.");
    }

    private string[] ValuesOf(Invocation call, SettingFlag flag) =>
        flags[flag] is Option<bool> toggle
            ? call.Get(toggle)
                ? ["true"]
                : []
            : call.Get((Option<string[]>)flags[flag]) ?? [];
}
