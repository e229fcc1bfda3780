namespace Strata.Host.Settings;

/// <summary>
/// Finds settings that the user has given with <c>--set</c>, and that another one leaves with no effect.
/// </summary>
internal static class IdleSettings
{
    public static IEnumerable<string> WarningsOf(StrataSettings settings)
    {
        var reward = settings.Reward;
        var updatesOnce =
            settings.Learning.MiniBatchPrompts == 0 || settings.Learning.MiniBatchPrompts >= settings.Run.Prompts;
        var isOneSided = settings
            .Values.Text("advantage.estimator")
            .Equals("one-sided", StringComparison.OrdinalIgnoreCase);
        (string[] Keys, bool IsIdle, string Why)[] rules =
        [
            (["reward."], !reward.IsOutside, "the reward is no Python file, URL or judge"),
            (["reward.python", "reward.accept-change"], reward.File is null, "the reward is no Python file"),
            (["reward.arguments"], !reward.ReadsRows, "the reward is no Python file or URL"),
            (["advantage.search-cost"], !isOneSided, "that takes --method recommended"),
            (["judge."], reward.Judge is null, "that takes --reward judge"),
            (["prompts.tools", "episode.tool"], settings.Agent.Tool is null, "that takes --protocol tools"),
            (
                ["episode.instructions", "episode.retry-hint"],
                settings.Agent.Tool is not null,
                "tool calls use prompts.tools, and no hint"
            ),
            (
                ["loss.clip", "loss.clip-low", "loss.clip-high"],
                updatesOnce,
                "nothing is clipped with one update a step. Set train.mini-batch"
            ),
        ];
        foreach (var key in settings.Values.Keys.Where(settings.Values.WasSet))
        {
            if (rules.FirstOrDefault(rule => rule.IsIdle && SettingScopes.Holds(rule.Keys, key)).Why is { } why)
                yield return $"--set {key} has no effect: {why}.";
        }
    }
}
