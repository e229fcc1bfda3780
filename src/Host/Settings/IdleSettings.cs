using Strata.Host.Settings.Recipes;
using Strata.Model.Learning;
using Strata.Search.Rewards.Outside;

namespace Strata.Host.Settings;

/// <summary>
/// Finds settings that the user has given on the command line, and that another one leaves with no effect.
/// </summary>
internal static class IdleSettings
{
    private static readonly string[] LeftToAnOutsideAgent =
    [
        "episode.agent",
        "episode.protocol",
        "episode.tool",
        "episode.tools",
        "episode.instructions",
        "episode.system",
        "episode.retry-hint",
        "episode.information-tokens",
        "episode.tags-in-thought",
        "prompts.",
        "context.",
        "tools.",
        "search.",
        "encoder.",
    ];

    public static IEnumerable<string> WarningsOf(StrataSettings settings)
    {
        if (settings.Reward.Judge is { } judge && JudgePrompt.UnknownPlaceholders(judge.Prompt) is [_, ..] unknown)
            yield return $"judge.prompt has {string.Join(" and ", unknown.Distinct())}, which the judge is sent as it stands. "
                + "Only {question}, {golden_answers}, {rubric}, {answer} and {response} are filled in.";
        Rule[] rules = [.. EpisodeRules(settings), .. LearningRules(settings)];
        foreach (var key in settings.Values.Keys)
        {
            var given = settings.Values.WasSet(key) ? $"--set {key}" : settings.Values.FlagOf(key);
            var idle = rules.FirstOrDefault(rule => rule.IsIdle && SettingScopes.Holds(rule.Keys, key));
            if (given is not null && idle is not null)
                yield return $"{given} has no effect: {idle.Why}.";
        }
    }

    private static Rule[] EpisodeRules(StrataSettings settings)
    {
        var reward = settings.Reward;
        var callsTools = settings.Agent.Tools is not null;
        var context = settings.Episode.Context;
        var outside = settings.Agent.Outside;
        return
        [
            new(["reward."], !reward.IsOutside, "the reward is no Python file, URL or judge"),
            new(["reward.python", "reward.accept-change"], reward.File is null, "the reward is no Python file"),
            new(["reward.arguments"], !reward.ReadsRows, "the reward is no Python file or URL"),
            new(["judge."], reward.Judge is null, "that takes --reward judge"),
            new(["agent."], outside is null, "that takes --agent"),
            new(["agent.python", "agent.processes"], outside is { File: null }, "the agent is a command"),
            new(LeftToAnOutsideAgent, outside is not null, "your agent has its own prompt, tools and context"),
            new(["episode.max-turns"], outside is not null, "your agent's limit is agent.max-requests"),
            new(["episode.counted-tools"], !callsTools && outside is null, "that takes --protocol tools"),
            new(["episode.tools", "context."], !settings.Agent.ManagesContext, "that is for the search agent"),
            new(["prompts.tools", "episode.tool", "tools.search-shows"], !callsTools, "that takes --protocol tools"),
            new(
                ["search.", "episode.tool", "tools.search-shows"],
                callsTools && !settings.Agent.Searches && !settings.Tools.Files.Any(ToolFile.IsYaml),
                "neither search nor open is among the tools"
            ),
            new(
                [
                    "tools.python",
                    "tools.processes",
                    "tools.calls",
                    "tools.sessions",
                    "tools.timeout-seconds",
                    "tools.stateful",
                ],
                !callsTools || settings.Tools.Files.Count == 0,
                "--tools names no file"
            ),
            new(["tags.search", "tags.information"], callsTools, "tool calls use only tags.answer"),
            new(
                ["context.drop-together", "context.dropped-note"],
                context.KeptResults == 0,
                "context.keep-results is 0"
            ),
            new(
                ["context.summary-request", "context.notes"],
                context.SummaryAfterTokens == 0,
                "context.summary-tokens is 0"
            ),
            new(
                ["episode.instructions", "episode.retry-hint"],
                callsTools,
                "tool calls use prompts.tools, and no hint"
            ),
        ];
    }

    private static Rule[] LearningRules(StrataSettings settings)
    {
        var estimator = settings.Values.Text("advantage.estimator").ToLowerInvariant();
        var objective = settings.Learning.Objective;
        return
        [
            // An extension's estimator is given α, and nothing else of the blend.
            new(
                ["advantage.alpha", "advantage.alpha-hold"],
                estimator is "global-baseline" or "stratified-baseline" or "rloo" or "gae",
                $"the estimator {estimator} has no α"
            ),
            new(
                ["advantage.global-scope", "advantage.bessel", "advantage.epsilon"],
                estimator is not ("blend" or "one-sided"),
                $"that belongs to the blend, and the estimator is {estimator}"
            ),
            new(["advantage.search-cost"], estimator != "one-sided", "that takes advantage.estimator=one-sided"),
            new(
                ["advantage.floor-bonus"],
                settings.Values.Number("advantage.floor", min: 0, max: 1) == 0,
                "advantage.floor is 0"
            ),
            new(
                ["loss.importance-cap", "loss.importance-bound", "loss.importance-floor"],
                objective.ImportanceCap == 0 && settings.Generator.Urls.Count == 0,
                "that takes train.staleness, or loss.importance-weights=always"
            ),
            new(["loss.importance-floor"], objective.ImportanceFloor is null, "that takes loss.importance-bound=mask"),
            new(["train.max-draws"], settings.Run.MaxDraws == 0, "that takes train.dynamic-sampling=true"),
            new(["optimizer.min-ratio"], settings.Run.CosineFloor is null, "that takes optimizer.schedule=cosine"),
            new(["eval.patience"], settings.Data.Evaluation.Count == 0, "that takes --eval"),
            new(["wandb.python"], settings.Values.Text("wandb.project").Length == 0, "that takes --wandb"),
            new(["advantage.length-buffer"], settings.Scoring.Overlong.Penalty == 0, "advantage.length-penalty is 0"),
            new(
                ["advantage.python", "advantage.timeout-seconds", "advantage.accept-change"],
                !settings.Credit.Files.Any(),
                "that takes --advantage, or strata from a Python file"
            ),
            new(["loss.clip-low", "loss.dual-clip"], objective.Loss == PolicyLoss.Cispo, "CISPO has only an upper cap"),
            new(["critic."], !settings.HasCritic, "that takes advantage.estimator=gae"),
            new(
                ["loss.clip", "loss.clip-low", "loss.clip-high", "loss.dual-clip", "loss.policy"],
                settings.UpdatesOnce,
                "nothing is clipped with one update a step. Set train.mini-batch"
            ),
        ];
    }

    /// <param name="Keys">Each is a key, or a section with its dot.</param>
    private sealed record Rule(string[] Keys, bool IsIdle, string Why);
}
