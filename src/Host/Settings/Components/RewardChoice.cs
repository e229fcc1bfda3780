using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Host.Settings.Recipes;
using Strata.Search.Python;
using Strata.Search.Remote;
using Strata.Search.Rewards;
using Strata.Search.Rewards.Outside;

namespace Strata.Host.Settings.Components;

/// <summary>What <c>train.reward</c> names. Reading it opens no file and runs nothing.</summary>
/// <param name="InProcess">Exact match, where the reward is an outside one.</param>
/// <param name="Arguments">The user's own keyword arguments.</param>
/// <param name="Workers">Null to choose.</param>
internal sealed record RewardChoice(
    IReward InProcess,
    string Python,
    int? Workers,
    TimeSpan Timeout,
    TimeSpan Patience,
    JsonObject Arguments,
    bool ReadsPrompt
)
{
    public const string Key = "train.reward";
    private const string JudgeName = "judge";
    private static readonly string[] VerlArguments = ["data_source", "solution_str", "ground_truth", "extra_info"];

    public (string Path, string Function)? File { get; private init; }

    public Uri? Url { get; private init; }

    public JudgeSettings? Judge { get; private init; }

    public bool IsOutside => ReadsRows || Judge is not null;

    /// <summary>Whether it is given each row's own fields.</summary>
    public bool ReadsRows => File is not null || Url is not null;

    public static RewardChoice Read(SettingSet values, Extensions extensions)
    {
        var reward = values.Section("reward");
        var choice = new RewardChoice(
            InProcess: new ExactMatchReward(),
            Python: reward.Text("python"),
            Workers: reward.IsAuto("workers") ? null : reward.Whole("workers", min: 1, max: 4096),
            Timeout: TimeSpan.FromSeconds(reward.Positive("timeout-seconds", max: 86_400)),
            Patience: Components.Patience.Read(values),
            Arguments: ReadArguments(reward),
            ReadsPrompt: reward.Choice("text", ("response", false), ("sequence", true))
        );
        reward.Flag("accept-change");
        var named = values.Text(Key);
        return named switch
        {
            _ when extensions.Rewards.Find(named) is { } own => choice with { InProcess = own },
            _ when IsUrl(named) => choice with { Url = AddressOf(named, "--reward", ApiKeys.OfReward) },
            _ when FileIn(named) is { } file => choice with { File = file },
            _ when IsJudge(named) => choice with { Judge = ReadJudge(values.Section("judge")) },
            _ => choice with { InProcess = ReadBuiltIn(values, extensions) },
        };
    }

    /// <summary>What stays the same when a reward's file or server moves.</summary>
    public static string KindOf(string named) =>
        IsUrl(named) ? "url"
        : FileIn(named) is { } file ? $"python:{file.Function}"
        : named;

    public static (string Path, string Function)? FileIn(string named) =>
        IsUrl(named) ? null : PythonFunction.NamedIn(named, usual: "compute_score");

    /// <summary>
    /// For settings from a run's folder, which may be anyone's and must not choose what is run or called.
    /// </summary>
    public static void ForgetOutside(SettingSet values)
    {
        var defaults = new SettingSet();
        var named = values.Text(Key);
        if (IsUrl(named) || FileIn(named) is not null || IsJudge(named))
            values.Adopt(defaults, Key);
        foreach (var key in (string[])["reward.python", "reward.workers", "judge.url"])
            values.Adopt(defaults, key);
    }

    /// <summary>As verl names a module that Python is to find.</summary>
    public static bool IsModule(string path) => path.StartsWith(PythonFunction.ModulePrefix, StringComparison.Ordinal);

    private static bool IsUrl(string named) => named.Contains("://", StringComparison.Ordinal) && !IsModule(named);

    private static bool IsJudge(string named) => named.Equals(JudgeName, StringComparison.OrdinalIgnoreCase);

    private static IReward ReadBuiltIn(SettingSet values, Extensions extensions)
    {
        (string Name, IReward Reward)[] known =
        [
            .. extensions.Rewards.All,
            ("exact-match", new ExactMatchReward()),
            ("substring", new SubstringReward()),
            ("f1", new F1Reward()),
            ("f1-and-format", new FormatAndF1Reward()),
        ];
        var names = string.Join(", ", known.Select(one => one.Name));
        return known.FirstOrDefault(one => one.Name.Equals(values.Text(Key), StringComparison.OrdinalIgnoreCase)).Reward
            ?? throw values.Invalid(Key, $"one of {names}, {JudgeName}, FILE.py[:FUNCTION] or a URL");
    }

    private static JudgeSettings ReadJudge(SettingSection judge)
    {
        if (judge.Text("url").Length == 0)
            throw new InvalidDataException(
                "The judge has no server. Give one with --set judge.url=http://HOST:PORT/v1."
            );
        return new JudgeSettings(
            Url: AddressOf($"{judge.Text("url").TrimEnd('/')}/", "judge.url", ApiKeys.OfJudge),
            Model: judge.Text("model"),
            Prompt: JudgePrompt.ShowsEpisode(judge.Text("prompt"))
                ? judge.Text("prompt")
                : throw judge.Invalid("prompt", "a text that holds {answer} or {response}"),
            MaxTokens: judge.Whole("max-tokens", min: 1),
            FullMarks: judge.Positive("full-marks", max: 1000)
        );
    }

    /// <summary>The message does not repeat the address, which may hold a password.</summary>
    private static Uri AddressOf(string text, string setting, string keyVariable) =>
        Uri.TryCreate(text, UriKind.Absolute, out var url)
        && url is { Scheme: "http" or "https", UserInfo: "", Query: "" }
            ? url
            : throw new InvalidDataException(
                $"{setting} takes an http or https address with no password and no query, since it is written down. "
                    + $"A key goes in {keyVariable}."
            );

    private static JsonObject ReadArguments(SettingSection reward)
    {
        try
        {
            var options = new JsonDocumentOptions { AllowDuplicateProperties = false };
            if (
                JsonNode.Parse(reward.Text("arguments"), documentOptions: options) is JsonObject given
                && !VerlArguments.Any(given.ContainsKey)
            )
                return given;
        }
        catch (JsonException)
        {
            // Reported below, like JSON of another form.
        }
        throw reward.Invalid("arguments", """a JSON object such as {"format_score": 0.1}, without verl's own four""");
    }
}
