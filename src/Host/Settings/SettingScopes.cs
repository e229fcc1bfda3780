using Strata.Host.Settings.Recipes;

namespace Strata.Host.Settings;

/// <summary>
/// Which settings belong to a run, and which may differ. An entry is a key, or a section with its dot.
/// </summary>
internal static class SettingScopes
{
    /// <summary>Where inputs lie. The inputs themselves are compared by hash.</summary>
    public static IReadOnlyList<string> Paths { get; } =
    ["model.path", "data.questions", "data.eval", "search.corpus", "search.index", "encoder.path", "tools.cache"];

    /// <summary>
    /// Settings whose default, or whose value in a built-in recipe, is not what runs did before they existed; and what
    /// those runs did. Unless the user says otherwise, a run keeps the value that it began with.
    /// </summary>
    public static IReadOnlyList<(string Key, string Earlier)> KeptFromStart { get; } =
    [
        ("rules", "1"),
        ("eval.sample", "0"),
        ("loss.zero-advantage-share", "1"),
        ("loss.kl-share", "1"),
        ("loss.importance-weights", "with-staleness"),
        ("memory.shard-by-layer", "false"),
        ("memory.early-gradient", "false"),
        ("episode.tags-in-thought", "stop"),
        ("context.last-turn-hint", ""),
        (
            "episode.retry-hint",
            "\nThat was neither a search nor an answer. I put a query between <search> and </search>, or the final answer "
                + "between <answer> and </answer>. I will try again.\n"
        ),
    ];

    /// <summary>Those of them that decide an episode. Evaluations and studies keep these too.</summary>
    public static IEnumerable<(string Key, string Earlier)> KeptByEpisodes =>
        KeptFromStart.Where(kept => Holds(["episode.", "context."], kept.Key));

    /// <summary>Settings of an episode that the releases lacked, and whose defaults change nothing.</summary>
    private static readonly string[] NewerThanReleases =
    [
        "episode.tools",
        "episode.counted-tools",
        "tags.",
        "context.",
        "tools.",
        "agent.",
    ];

    private static readonly string[] OfProcess =
    [
        "generator.urls",
        "generator.model",
        "device",
        "threads",
        "libtorch",
        "device-silence-seconds",
        "cluster.",
        "security.",
        "encoder.device",
        "reward.python",
        "reward.workers",
        "tools.python",
        "tools.processes",
        "agent.python",
        "agent.processes",
        "agent.episodes",
        "advantage.python",
        "wandb.",
    ];

    private static readonly string[] Incidental =
    [
        "device",
        "threads",
        "libtorch",
        "deterministic",
        "fused-operators",
        "patience-seconds",
        "device-silence-seconds",
        "learner.",
        "generator.",
        "cluster.",
        "security.",
        "journal.",
        "memory.",
        "checkpoint.",
        "eval.every",
        "eval.sample",
        "wandb.",
        "advantage.python",
        "advantage.timeout-seconds",
        "advantage.accept-change",
        "reward.python",
        "reward.workers",
        "reward.timeout-seconds",
        "reward.accept-change",
        "tools.python",
        "tools.processes",
        "tools.calls",
        "tools.sessions",
        "tools.timeout-seconds",
        "tools.accept-change",
        "agent.python",
        "agent.processes",
        "agent.episodes",
        "agent.timeout-seconds",
        "agent.accept-change",
        "judge.url",
        "judge.max-tokens",
    ];

    private static readonly string[] OnResume =
    [
        .. Incidental,
        .. Paths,
        "train.steps",
        "train.max-draws",
        "eval.patience",
        "model.save-precision",
        "lora.merge",
        "search.batch-size",
        "search.cache-size",
        "search.retriever",
        "search.timeout-seconds",
        "search.slow-seconds",
        "encoder.",
        "sft.",
        "data.columns.response",
        "data.columns.prediction",
    ];

    private static readonly string[] OfLearner =
    [
        "deterministic",
        "fused-operators",
        "learner.",
        "model.",
        "lora.",
        "memory.",
        "checkpoint.",
        "journal.",
        "generator.max-drift",
    ];

    public static void UseReleasedDefaults(SettingSet values)
    {
        foreach (var (key, earlier) in KeptByEpisodes.Where(kept => values.Agrees(new SettingSet(), kept.Key)))
            values.Assign(key, earlier, "defaults");
    }

    /// <summary>
    /// Whether an evaluation's setting is newer than the releases, and has the value that does what they did.
    /// </summary>
    public static bool IsAsBeforeItExisted(SettingSet values, string key) =>
        (key, values.Find(key)) switch
        {
            ("episode.tags-in-thought", "stop") or ("judge.full-marks", "1") => true,
            ("context.last-turn-hint", var hint) => hint == "",
            _ => Holds(NewerThanReleases, key) && values.Agrees(new SettingSet(), key),
        };

    /// <summary>A node never takes these from another.</summary>
    public static bool IsOfProcess(string key) => Holds(OfProcess, key);

    /// <summary>These decide no result, so a study's finished trials still count.</summary>
    public static bool MayChangeInStudy(string key) => Holds(Incidental, key);

    /// <summary>These do not decide what is learnt.</summary>
    public static bool MayChangeOnResume(string key) => Holds(OnResume, key);

    /// <summary>If a resume changes one of these, a learner that is still up has to be made anew.</summary>
    public static bool IsOfLearner(string key) => Holds(OfLearner, key);

    public static bool Holds(string[] entries, string key) =>
        entries.Any(entry => entry.EndsWith('.') ? key.StartsWith(entry, StringComparison.Ordinal) : key == entry);
}
