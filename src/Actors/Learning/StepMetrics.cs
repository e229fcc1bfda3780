using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Model.Advantages;
using Strata.Model.Learning;

namespace Strata.Actors.Learning;

/// <summary>A step's figures, under Search-R1's names where it has one.</summary>
public static class StepMetrics
{
    public const string Reward = "critic/rewards/mean";
    public const string Searches = "env/number_of_valid_search";
    public const string Kl = "actor/kl_loss";
    public const string Entropy = "actor/entropy_loss";
    public const string GradientNorm = "actor/grad_norm";
    public const string FailedEpisodes = "env/failed_episodes";
    public const string Between = "strata/variance_between";
    public const string Within = "strata/variance_within";
    public const string ZeroAdvantages = "critic/advantages/zero_share";
    public const string Repetition = "response/repetition";
    public const string SkippedUpdates = "actor/skipped_updates";
    public const string GeneratedTokens = "tokens/generated";
    public const string TotalTokens = "tokens/total";
    public const string Seconds = "timing_s/step";
    public const string TokensPerSecond = "tokens/per_second";

    public static string StratumShare(int stratum) => $"strata/{stratum}/share";

    public static string StratumReward(int stratum) => $"strata/{stratum}/reward";

    /// <summary>The strata that a step had trajectories in.</summary>
    public static IEnumerable<int> Strata(IReadOnlyDictionary<string, double> metrics) => metrics.Keys
        .Select(key => key.Split('/') is ["strata", var name, "share"] && int.TryParse(name, out var stratum) ? stratum : (int?)null).OfType<int>().Order();

    internal static Dictionary<string, double> Of(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups, UpdateReport[] updates, Scoring scoring)
    {
        var all = groups.SelectMany(group => group).ToList();
        var outcomes = groups.Select(group => scoring.OutcomesOf(group.Select(scored => scored.Trajectory))).Where(group => group.Count > 0).ToList();
        var splits = outcomes.ConvertAll(VarianceSplit.Of);
        var segments = all.SelectMany(scored => scored.Trajectory.Segments).ToLookup(segment => segment.Kind);
        var turns = segments[SegmentKind.Generated].ToList();
        double generated = turns.Sum(turn => turn.Tokens.Count);
        double Mean(Func<Trajectory, double> of) => all.Average(scored => of(scored.Trajectory));
        double PerToken(Func<LossReport, double> of) =>
            updates.Sum(update => of(update.Loss) * update.Loss.ScoredTokens) / Math.Max(1, updates.Sum(update => update.Loss.ScoredTokens));

        var metrics = new Dictionary<string, double>
        {
            [Reward] = Mean(t => t.Result.Reward),
            ["critic/exact_match"] = Mean(t => t.Result.ExactMatch),
            ["critic/advantages/mean"] = all.Average(scored => scored.Advantage),
            [ZeroAdvantages] = all.Average(scored => scored.Advantage == 0 ? 1.0 : 0),
            [Searches] = Mean(t => t.Result.Searches),
            ["env/finish_ratio"] = Mean(t => t.Result.HasAnswer ? 1 : 0),
            ["env/number_of_actions/mean"] = (double)turns.Count / all.Count,
            ["env/retry_hints"] = segments[SegmentKind.Hint].Count(),
            ["env/truncated_turns"] = turns.Count(turn => turn.Truncated),
            ["env/truncated_information"] = segments[SegmentKind.Information].Count(segment => segment.Truncated),
            [FailedEpisodes] = plan.Prompts * plan.Samples - all.Count,
            ["response_length/mean"] = generated / all.Count,
            [Repetition] = turns.Sum(turn => turn.Tokens.Where((token, at) => at > 0 && token == turn.Tokens[at - 1]).Count()) / Math.Max(1, generated),
            [Between] = splits.Average(split => split.Between),
            ["strata/alpha"] = plan.Alpha,
            [Within] = splits.Average(split => split.Within),
            ["actor/pg_loss"] = updates.Sum(update => update.Loss.PolicyLoss * update.Loss.Tokens) / Math.Max(1, generated),
            [Kl] = PerToken(loss => loss.Kl),
            [Entropy] = PerToken(loss => loss.Entropy),
            ["actor/pg_clipfrac"] = PerToken(loss => loss.ClipFraction),
            [GradientNorm] = updates.Average(update => update.GradientNorm),
            ["actor/kl_coef"] = plan.KlCoefficient,
            ["actor/lr"] = plan.LearningRate,
            ["actor/sampler_gap"] = PerToken(loss => loss.SamplerGap),
            ["actor/staleness"] = turns.Select(turn => plan.Step - 1 - turn.WeightsVersion).DefaultIfEmpty().Max(),
            [SkippedUpdates] = updates.Count(update => !update.Applied),
            [GeneratedTokens] = generated,
            [TotalTokens] = all.Sum(scored => scored.Trajectory.PromptTokens.Count + scored.Trajectory.Segments.Sum(s => (double)s.Tokens.Count)),
        };
        if (updates.Select(update => update.Critic).OfType<CriticReport>().ToList() is [var first, ..] critic)
        {
            (metrics[Kl], metrics["critic/values/mean"]) = (first.Kl, first.MeanValue);
            (metrics["critic/vf_loss"], metrics["critic/grad_norm"]) = (critic.Average(report => report.Loss), critic.Average(report => report.GradientNorm));
        }
        foreach (var stratum in outcomes.SelectMany(group => group).GroupBy(outcome => outcome.Stratum))
        {
            metrics[StratumShare(stratum.Key)] = (double)stratum.Count() / all.Count;
            metrics[StratumReward(stratum.Key)] = stratum.Average(outcome => outcome.Reward);
        }
        return metrics;
    }
}
