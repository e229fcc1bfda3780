using System.CommandLine;
using Strata.Host.CommandLine;

namespace Strata.Host.Settings;

/// <summary>A flag that is short for a setting.</summary>
internal sealed record SettingFlag(string Name, string Key, string Value, string Description, bool Many = false)
{
    public static SettingFlag Model { get; } = new("--model", "model.path", "DIR", "A Hugging Face model folder.");

    public static SettingFlag Questions { get; } = new("--questions", "data.questions", "FILE", "Question files.", Many: true);

    public static SettingFlag Eval { get; } = new("--eval", "data.eval", "FILE", "Question files to evaluate on.", Many: true);

    public static SettingFlag Encoding { get; } = new("--encoding", "data.encoding", "NAME", "The code page of text files that are not Unicode.");

    public static SettingFlag Steps { get; } = new("--steps", "train.steps", "N", "How many steps to train.");

    public static SettingFlag Alpha { get; } = new("--alpha", "advantage.alpha", "A", "The blend: 0 is GRPO, 1 is SAN alone.");

    public static SettingFlag Seed { get; } = new("--seed", "seed", "N", "Decides every random choice.");

    public static SettingFlag Device { get; } = new("--device", "device", "D", "auto, cpu, cuda or cuda:N.");

    public static SettingFlag TopK { get; } = new("--top-k", "search.top-k", "K", "Passages for each query.");

    public static SettingFlag Corpus { get; } = new("--corpus", "search.corpus", "FILE", "A corpus. To search it, a BM25 index is built once and cached.");

    public static SettingFlag Index { get; } = new("--index", "search.index", "DIR", "An index folder.");

    public static SettingFlag Retriever { get; } = new("--retriever", "search.retriever", "URL", "A Search-R1 retrieval server.");

    public static SettingFlag Encoder { get; } = new("--encoder", "encoder.path", "DIR", "The ONNX encoder of a dense index.");

    /// <summary>The ways to search. Giving one replaces whichever the recipe has.</summary>
    public static IReadOnlyList<SettingFlag> SearchSources { get; } = [Corpus, Index, Retriever];
}

/// <summary>Gives a command some setting flags and <c>--set</c>, and reads them over the defaults and a recipe.</summary>
internal sealed class SettingOptions
{
    private readonly List<(SettingFlag Flag, Option<string[]> Option)> flags;
    private readonly Option<string[]> set = new("--set") { Description = "Changes any setting. May be repeated.", HelpName = "KEY=VALUE" };

    public SettingOptions(Command command, IEnumerable<SettingFlag> flags)
    {
        this.flags = [.. flags.Select(flag => (flag, new Option<string[]>(flag.Name)
        {
            Description = flag.Description,
            HelpName = flag.Value,
            AllowMultipleArgumentsPerToken = flag.Many,
            Arity = ArgumentArity.OneOrMore,
        }))];
        this.flags.ForEach(flag => command.Add(flag.Option));
        command.Add(set);
    }

    public string? Given(Invocation call, SettingFlag flag) => call.Get(flags.Single(known => known.Flag == flag).Option)?.LastOrDefault();

    /// <param name="adjust">Applied after the recipe and before the flags.</param>
    public SettingSet Read(Invocation call, string? recipe = null, Action<SettingSet>? adjust = null)
    {
        var settings = new SettingSet();
        var loader = new RecipeLoader(settings);
        if (recipe is not null)
            loader.Load(recipe);
        adjust?.Invoke(settings);

        var given = flags.Select(flag => (flag.Flag, Values: call.Get(flag.Option) ?? [])).Where(flag => flag.Values.Length > 0).ToList();
        if (given.Any(flag => SettingFlag.SearchSources.Contains(flag.Flag)))
        {
            foreach (var source in SettingFlag.SearchSources)
                settings.Assign(source.Key, "", "defaults");
        }
        foreach (var (flag, values) in given)
        {
            // The parser hands a misspelt flag to the list before it.
            if (values.FirstOrDefault(value => value.StartsWith("--", StringComparison.Ordinal)) is { } unknown)
                throw new InvalidDataException($"Unknown option {unknown}. See --help.");
            settings.Assign(new Assignment(flag.Key, flag.Many ? values : values[^1..], flag.Many, flag.Name));
        }
        foreach (var assignment in call.Get(set) ?? [])
            loader.Set(assignment);
        return settings;
    }
}
