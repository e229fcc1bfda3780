using Strata.Host.Settings.Recipes;

namespace Strata.Host.Settings;

/// <summary>A flag that is short for a setting.</summary>
/// <param name="Value">What the help calls its value; null for a switch.</param>
internal sealed record SettingFlag(string Name, string Key, string? Value, string Description, bool Many = false)
{
    /// <summary>Stands for several settings, which the other flags override.</summary>
    public static SettingFlag Method { get; } =
        new("--method", "episode.agent", "M", $"One of: {string.Join(", ", BuiltIn.Methods)}.");

    public static SettingFlag Model { get; } =
        new("--model", "model.path", "DIR", "A Hugging Face folder, a cached model's id, or a run.");

    public static SettingFlag Questions { get; } =
        new("--questions", "data.questions", "FILE", "Question files, folders or patterns.", Many: true);

    public static SettingFlag Eval { get; } =
        new("--eval", "data.eval", "FILE", "Question files to evaluate on.", Many: true);

    public static SettingFlag Encoding { get; } =
        new("--encoding", "data.encoding", "NAME", "The code page of text files that are not Unicode.");

    public static SettingFlag Steps { get; } = new("--steps", "train.steps", "N", "How many steps to train.");

    public static SettingFlag Alpha { get; } =
        new("--alpha", "advantage.alpha", "A", "The blend: 0 is GRPO, 1 is SAN alone.");

    public static SettingFlag Advantage { get; } =
        new("--advantage", "advantage.function", "FILE", "Your own advantages, as FILE.py[:FUNCTION].");

    public static SettingFlag Strata { get; } =
        new(
            "--strata",
            "advantage.strata",
            "KEY",
            "The strata: searches, placement, outcome, doubling, bins such as 0,1-3,4+, or FILE.py[:FUNCTION]."
        );

    public static SettingFlag Wandb { get; } =
        new("--wandb", "wandb.project", "PROJECT", "Send the metrics and settings to Weights & Biases.");

    public static SettingFlag Reward { get; } =
        new(
            "--reward",
            "train.reward",
            "REWARD",
            "exact-match, substring, f1, f1-and-format, judge, a verl reward as FILE.py[:FUNCTION], or a URL."
        );

    public static SettingFlag Protocol { get; } =
        new("--protocol", "episode.protocol", "P", "How the model searches: tags, or tools for function calls.");

    public static SettingFlag Tools { get; } =
        new(
            "--tools",
            "episode.tools",
            "T",
            "The model's tools: search, open, FILE.py, FILE.json with mcpServers, or verl's FILE.yaml.",
            Many: true
        );

    public static SettingFlag Agent { get; } =
        new("--agent", "agent.command", "AGENT", "Your own agent, on OpenAI's API: a command, or FILE.py[:FUNCTION].");

    public static SettingFlag ToolCache { get; } =
        new("--tool-cache", "tools.cache", "DIR", "Earlier runs, whose tools' results are used again.", Many: true);

    public static SettingFlag Seed { get; } = new("--seed", "seed", "N", "Decides every random choice.");

    public static SettingFlag Device { get; } = new("--device", "device", "D", "auto, cpu, cuda or cuda:N.");

    public static SettingFlag Libtorch { get; } =
        new("--libtorch", "libtorch", "DIR", "Your own libtorch, such as pip's torch folder. Also STRATA_LIBTORCH.");

    /// <summary>For a command that can use several devices.</summary>
    public static IReadOnlyList<SettingFlag> Devices { get; } =
    [Device, new("--devices", "device", "LIST", "Several devices: all, cuda:0-7, cuda:0,cuda:2 or cpu,cpu."), Libtorch];

    public static SettingFlag Generator { get; } =
        new(
            "--generator",
            "generator.urls",
            "URL",
            "Generate on these vLLM or strata serve servers. Each ends in /v1.",
            Many: true
        );

    public static SettingFlag LearnerNodes { get; } =
        new("--learner-nodes", "learner.nodes", "N", "How many learner nodes train together. Any more are standbys.");

    public static SettingFlag InsecureExchange { get; } =
        new(
            "--insecure-exchange",
            "security.insecure-exchange",
            null,
            "Let learner nodes exchange weights beyond loopback, with no authentication."
        );

    public static SettingFlag TopK { get; } = new("--top-k", "search.top-k", "K", "Passages for each query.");

    public static SettingFlag Corpus { get; } =
        new("--corpus", "search.corpus", "FILE", "A corpus file or a folder of documents. Its BM25 index is cached.");

    public static SettingFlag Index { get; } = new("--index", "search.index", "DIR", "An index folder.");

    public static SettingFlag Retriever { get; } =
        new("--retriever", "search.retriever", "URL", "A Search-R1 retrieval server.");

    public static SettingFlag Encoder { get; } =
        new("--encoder", "encoder.path", "DIR", "The ONNX encoder of a dense index.");

    public static SettingFlag Journal { get; } =
        new(
            "--journal",
            "journal.url",
            "URL",
            "A PostgreSQL journal: postgres://user@host/database. Also STRATA_JOURNAL."
        );

    public static SettingFlag Certs { get; } =
        new("--certs", "security.certs", "DIR", "The cluster's certificates and token. Also STRATA_CERTS.");

    public static IReadOnlyList<SettingFlag> Security { get; } =
    [Certs, new("--insecure", "security.insecure", null, "Listen beyond loopback with no certificates.")];

    /// <summary>The ways to search. Giving one replaces whichever the recipe has.</summary>
    public static IReadOnlyList<SettingFlag> SearchSources { get; } = [Corpus, Index, Retriever];
}
