namespace Strata.Actors.Wire;

/// <summary>The keys of a step's metrics in the journal. They are Search-R1's names where it has one.</summary>
internal static class MetricNames
{
    public const string Reward = "critic/rewards/mean";
    public const string Score = "critic/score/mean";
    public const string ExactMatch = "critic/exact_match";
    public const string Searches = "env/number_of_valid_search";
    public const string Kl = "actor/kl_loss";
    public const string Entropy = "actor/entropy_loss";
    public const string GradientNorm = "actor/grad_norm";
    public const string FailedEpisodes = "env/failed_episodes";
    public const string Answered = "env/finish_ratio";
    public const string Turns = "env/number_of_actions/mean";
    public const string CutTurns = "env/truncated_turns";
    public const string CutInformation = "env/truncated_information";
    public const string Between = "strata/variance_between";
    public const string Within = "strata/variance_within";
    public const string NoSignal = "strata/no_signal";
    public const string Alone = "strata/alone";
    public const string Alpha = "strata/alpha";

    /// <summary>Only the steps of a blend have it.</summary>
    public const string FromSan = "strata/from_san";
    public const string FromGn = "strata/from_gn";

    /// <summary>Only the steps of the recommended method have it.</summary>
    public const string FavoursDepth = "strata/favours_depth";

    /// <summary>Only the steps of dynamic sampling have these two.</summary>
    public const string PromptsDrawn = "sampling/prompts_drawn";
    public const string PromptsLacking = "sampling/prompts_lacking";

    public const string ZeroAdvantages = "critic/advantages/zero_share";
    public const string SamplerGap = "actor/sampler_gap";
    public const string BusyShare = "ranks/busy_share";
    public const string RoutingGap = "actor/routing_gap";
    public const string Staleness = "actor/staleness";
    public const string Repetition = "response/repetition";
    public const string SkippedUpdates = "actor/skipped_updates";
    public const string GeneratedTokens = "tokens/generated";
    public const string TotalTokens = "tokens/total";
    public const string Seconds = "timing_s/step";
    public const string TokensPerSecond = "tokens/per_second";
    public const string Ranks = "ranks/count";
    public const string BytesExchanged = "ranks/bytes_exchanged";
    public const string IdleShare = "ranks/idle_share";

    public static string StratumShare(int stratum) => $"strata/{stratum}/share";

    public static string StratumReward(int stratum) => $"strata/{stratum}/reward";

    /// <summary>The strata that a step had trajectories in.</summary>
    public static IEnumerable<int> Strata(IReadOnlyDictionary<string, double> metrics) =>
        metrics
            .Keys.Select(key =>
                key.Split('/') is ["strata", var name, "share"] && int.TryParse(name, out var stratum)
                    ? stratum
                    : (int?)null
            )
            .OfType<int>()
            .Order();
}
