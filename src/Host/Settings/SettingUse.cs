namespace Strata.Host.Settings;

/// <summary>Which settings each command uses. An entry is a key, or a section with its dot.</summary>
internal static class SettingUse
{
    private static readonly string[] Device =
    [
        "device",
        "threads",
        "libtorch",
        "deterministic",
        "fused-operators",
        "device-silence-seconds",
    ];
    private static readonly string[] Reading =
    [
        "rules",
        "data.encoding",
        "data.bad-rows",
        .. "question answers prompt source id title text".Split(' ').Select(column => $"data.columns.{column}"),
    ];
    private static readonly string[] Searching = [.. Reading, "search.", "encoder.", "security.", "device"];

    private static readonly string[] Rewarding = ["train.reward", "reward.", "judge.", "patience-seconds"];

    /// <summary>A file of rollouts has no steps for α to fall over.</summary>
    private static readonly string[] Estimating =
    [
        "advantage.estimator",
        "advantage.strata",
        "advantage.alpha",
        "advantage.global-scope",
        "advantage.bessel",
        "advantage.epsilon",
        "advantage.search-cost",
        "advantage.floor",
        "advantage.floor-bonus",
        "advantage.function",
        "advantage.python",
        "advantage.timeout-seconds",
    ];

    private static readonly string[] Prompting =
    [
        "rules",
        "model.path",
        "model.chat-template",
        "model.template-date",
        "episode.agent",
        "episode.instructions",
        "episode.system",
        "episode.thinking",
        "episode.protocol",
        "episode.tool",
        "episode.tools",
        "tools.python",
        "tools.timeout-seconds",
        "tags.",
        "prompts.",
    ];

    private static readonly string[] Generating =
    [
        .. Device,
        "seed",
        "model.random-weights",
        "model.precision",
        "memory.cache-gib",
        "memory.max-episodes",
        "memory.prefill-tokens",
        "memory.limit-gib",
    ];

    private static readonly string[] Playing =
    [
        .. Prompting,
        .. Generating,
        .. Searching,
        "episode.",
        "context.",
        "tools.",
        "agent.",
        "generator.",
        "patience-seconds",
    ];
    private static readonly string[] Supervised = ["sft.", "data.columns.response"];
    private static readonly string[] Learning =
    [
        "model.",
        "lora.",
        .. "warmup-ratio beta1 beta2 weight-decay gradient-clip".Split(' ').Select(name => $"optimizer.{name}"),
        "memory.",
        "episode.sequence-tokens",
    ];

    /// <summary>A command that is not here takes a run's settings whole.</summary>
    private static readonly Dictionary<string, string[]> ByCommand = new()
    {
        ["eval"] = [.. Playing, .. Rewarding, "data.eval", "sampling."],
        ["ask"] = Playing,
        ["sft"] =
        [
            .. Device,
            .. Reading,
            .. Prompting,
            .. Learning,
            "seed",
            "checkpoint.keep",
            "data.questions",
            "context.keep-results",
            "context.drop-together",
            "context.dropped-note",
            "context.notes",
            .. Supervised,
        ],
        ["serve"] =
        [
            .. Generating,
            "rules",
            "model.path",
            "model.chat-template",
            "model.template-date",
            "episode.thinking",
            "episode.sequence-tokens",
            "memory.merge-adapters",
            "security.",
        ],
        ["advantages"] = [.. Estimating, "data.encoding"],
        ["score"] =
        [
            .. Rewarding,
            "episode.protocol",
            "episode.tool",
            "episode.tools",
            "tools.python",
            "tags.",
            "data.encoding",
            "data.columns.answers",
            "data.columns.prediction",
        ],
        ["compare"] = ["tags.", "data.encoding", "data.columns.answers", "data.columns.prediction"],
        ["questions"] = [.. Reading, "episode.protocol", "episode.tools", "tags."],
        ["corpus"] = ["data.encoding", "data.bad-rows", "data.columns.title", "data.columns.text"],
        ["prompt"] = Prompting,
        ["model"] = [.. Device, .. Learning, "rules", "seed", "loss.kl"],
        ["index"] = [.. Reading, "search.corpus", "encoder.", "device"],
        ["search"] = [.. Searching, "data.questions"],
        ["serve-search"] = Searching,
        ["report"] = ["journal."],
    };

    public static bool IsUsedBy(string command, string key) =>
        ByCommand.TryGetValue(command, out var used)
            ? SettingScopes.Holds(used, key)
            : command != "train" || !SettingScopes.Holds(Supervised, key);
}
