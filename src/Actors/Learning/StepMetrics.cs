using Strata.Actors.Agents;
using Strata.Actors.Rollouts;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Model.Advantages;
using Strata.Model.Learning;

namespace Strata.Actors.Learning;

/// <summary>A step's figures, under Search-R1's names where it has one.</summary>
public static class StepMetrics
{
    public const string Reward = MetricNames.Reward;
    public const string Searches = MetricNames.Searches;
    public const string Kl = MetricNames.Kl;
    public const string Entropy = MetricNames.Entropy;
    public const string GradientNorm = MetricNames.GradientNorm;
    public const string FailedEpisodes = MetricNames.FailedEpisodes;
    public const string Between = MetricNames.Between;
    public const string Within = MetricNames.Within;
    public const string ZeroAdvantages = MetricNames.ZeroAdvantages;
    public const string Repetition = MetricNames.Repetition;
    public const string SkippedUpdates = MetricNames.SkippedUpdates;
    public const string GeneratedTokens = MetricNames.GeneratedTokens;
    public const string TotalTokens = MetricNames.TotalTokens;
    public const string Seconds = MetricNames.Seconds;
    public const string TokensPerSecond = MetricNames.TokensPerSecond;

    public static string StratumShare(int stratum) => MetricNames.StratumShare(stratum);

    public static string StratumReward(int stratum) => MetricNames.StratumReward(stratum);

    /// <summary>The strata that a step had trajectories in.</summary>
    public static IEnumerable<int> Strata(IReadOnlyDictionary<string, double> metrics) => MetricNames.Strata(metrics);

    /// <summary>What it cost to spread an update over ranks; nothing for one.</summary>
    internal static Dictionary<string, double> Of(IReadOnlyList<RankEffort> ranks) =>
        ranks.Count == 1
            ? []
            : new()
            {
                [MetricNames.Ranks] = ranks.Count,
                [MetricNames.BusyShare] = ranks.Average(rank => rank.BusyShare),
                [MetricNames.BytesExchanged] = ranks.Sum(rank => rank.BytesSent),
                [MetricNames.IdleShare] = ranks.Sum(rank => rank.IdleSeconds) / ranks.Sum(rank => rank.Seconds),
            };

    internal static Dictionary<string, double> Of(
        StepPlan plan,
        IReadOnlyList<ScoredTrajectory[]> groups,
        UpdateReport[] updates,
        Scoring scoring
    )
    {
        var all = groups.SelectMany(group => group).ToList();
        var outcomes = groups
            .Select(group => scoring.OutcomesOf(group.Select(scored => scored.Trajectory)))
            .Where(group => group.Count > 0)
            .ToList();
        var splits = outcomes.ConvertAll(VarianceSplit.Of);
        var segments = all.SelectMany(scored => scored.Trajectory.Segments).ToLookup(segment => segment.Kind);
        var turns = segments[SegmentKind.Generated].ToList();
        double generated = turns.Sum(turn => turn.Tokens.Count);
        var lengths = all.ConvertAll(scored => ResponseLength(scored.Trajectory));
        double Mean(Func<Trajectory, double> of) => all.Average(scored => of(scored.Trajectory));
        double PerToken(Func<LossReport, double> of) =>
            updates.Sum(update => of(update.Loss) * update.Loss.ScoredTokens)
            / Math.Max(1, updates.Sum(update => update.Loss.ScoredTokens));

        var metrics = new Dictionary<string, double>
        {
            [Reward] = Mean(t => t.Result.Reward),
            [MetricNames.Score] = Mean(t => t.Result.Reward),
            ["critic/advantages/mean"] =
                all.Zip(lengths, (scored, length) => scored.Advantage * length).Sum() / Math.Max(1, lengths.Sum()),
            [ZeroAdvantages] = all.Average(scored => scoring.TurnAdvantagesOf(scored).All(turn => turn == 0) ? 1.0 : 0),
            [Searches] = Mean(t => t.Result.Searches),
            [MetricNames.Answered] = Mean(t => t.Result.HasAnswer ? 1 : 0),
            [MetricNames.Turns] = (double)turns.Count / all.Count,
            ["env/retry_hints"] = segments[SegmentKind.Hint].Count(),
            [MetricNames.CutTurns] = turns.Count(turn => turn.Truncated),
            [MetricNames.CutInformation] = segments[SegmentKind.Information].Count(segment => segment.Truncated),
            [FailedEpisodes] = plan.Prompts * plan.Samples - all.Count,
            ["response_length/mean"] = lengths.Average(),
            ["response_length/max"] = lengths.Max(),
            ["response_length/min"] = lengths.Min(),
            ["generated_length/mean"] = generated / all.Count,
            ["prompt_length/mean"] = Mean(PromptLength),
            [Repetition] =
                turns.Sum(turn => turn.Tokens.Where((token, at) => at > 0 && token == turn.Tokens[at - 1]).Count())
                / Math.Max(1, generated),
            [Between] = splits.Average(split => split.Between),
            [MetricNames.Alpha] = plan.Alpha,
            [MetricNames.NoSignal] = AdvantageSplit.SilentShare(outcomes),
            [MetricNames.Alone] = AdvantageSplit.LoneShare(outcomes),
            [Within] = splits.Average(split => split.Within),
            ["actor/pg_loss"] =
                updates.Sum(update => update.Loss.PolicyLoss * update.Loss.Tokens) / Math.Max(1, generated),
            [Kl] = PerToken(loss => loss.Kl),
            [Entropy] = PerToken(loss => loss.Entropy),
            ["actor/pg_clipfrac"] = PerToken(loss => loss.ClipFraction),
            [GradientNorm] = updates.Average(update => update.GradientNorm),
            ["actor/kl_coef"] = plan.KlCoefficient,
            ["actor/lr"] = plan.LearningRate,
            [MetricNames.SamplerGap] = PerToken(loss => loss.SamplerGap),
            [MetricNames.Staleness] = turns.Select(turn => plan.Step - 1 - turn.WeightsVersion).DefaultIfEmpty().Max(),
            [SkippedUpdates] = updates.Count(update => !update.Applied),
            [GeneratedTokens] = generated,
            [TotalTokens] = all.Sum(scored => PromptLength(scored.Trajectory)) + lengths.Sum(),
        };
        if (
            SourceMeans.MeanWithGold([.. all.Select(scored => scored.Trajectory.Result)], result =>
                result.ExactMatch
            ) is
            { } match
        )
            metrics[MetricNames.ExactMatch] = match;
        if (updates.Sum(update => update.Loss.RoutesCompared) is > 0 and var routes)
            metrics[MetricNames.RoutingGap] = (double)updates.Sum(update => update.Loss.RoutesDiffering) / routes;
        if (updates.Select(update => update.Critic).OfType<CriticReport>().ToList() is [var first, ..] critic)
        {
            (metrics[Kl], metrics["critic/values/mean"]) = (first.Kl, first.MeanValue);
            (metrics["critic/vf_loss"], metrics["critic/grad_norm"]) = (
                critic.Average(report => report.Loss),
                critic.Average(report => report.GradientNorm)
            );
        }
        foreach (var stratum in outcomes.SelectMany(group => group).GroupBy(outcome => outcome.Stratum))
        {
            metrics[StratumShare(stratum.Key)] = (double)stratum.Count() / all.Count;
            metrics[StratumReward(stratum.Key)] = stratum.Average(outcome => outcome.Reward);
        }
        var right = all.Select(scored => scored.Trajectory).Where(t => t.Result is { ExactMatch: 1, NoGold: false });
        foreach (var stratum in right.GroupBy(scoring.Strata.StratumOf))
            metrics[$"strata/{stratum.Key}/right_in_evidence"] = stratum.Average(t =>
                t.Result.FruitfulSearches > 0 ? 1.0 : 0
            );
        if (scoring.Overlong.Masks)
            metrics["env/masked_share"] = Mean(t => scoring.Overlong.IsMasked(t) ? 1 : 0);
        var advantages = all.Select(scored => scored.Advantage);
        var isFromFunction = all.Exists(scored => scored.Trajectory.Credit is { HasAdvantage: true });
        if (!isFromFunction && scoring.SplitOf(plan, outcomes, advantages) is { } terms)
        {
            metrics[MetricNames.FromSan] = terms.San;
            metrics[MetricNames.FromGn] = terms.Gn;
        }
        if (scoring.EstimatorOf(plan) is OneSidedBlend)
            metrics[MetricNames.FavoursDepth] = outcomes.Average(group => OneSidedBlend.FavoursDepth(group) ? 1.0 : 0);
        if (segments[SegmentKind.Information].Sum(segment => segment.Queries) is > 0 and var queries)
            metrics["env/queries"] = (double)queries / all.Count;
        if (turns.Count(turn => turn.Rewrite is not null) is > 0 and var rewrites)
            metrics["env/context_rewrites"] = (double)rewrites / all.Count;
        foreach (var (name, value) in AgentMetrics.Of([.. all.Select(scored => scored.Trajectory)]))
            metrics[name] = value;
        var calls = segments[SegmentKind.Information].SelectMany(segment => segment.CallRecords);
        foreach (var tool in calls.Where(call => call.Tool.Length > 0).GroupBy(call => call.Tool))
        {
            metrics[$"tools/{tool.Key}/calls"] = (double)tool.Count() / all.Count;
            metrics[$"tools/{tool.Key}/error_share"] = tool.Average(call => call.Failed ? 1.0 : 0);
        }
        foreach (var (name, mean) in SourceMeans.FiguresOf(all.Select(scored => scored.Trajectory.Result)))
            metrics[$"reward/{name}"] = mean;
        foreach (var (name, value) in plan.Drawn?.Metrics ?? [])
            metrics[name] = value;
        return metrics;
    }

    private static double PromptLength(Trajectory trajectory) =>
        Episode.OpeningOf(trajectory.PromptTokens, trajectory.Segments).Count;

    /// <summary>Search-R1's response is all that follows the prompt, passages included.</summary>
    private static double ResponseLength(Trajectory trajectory) =>
        trajectory.Segments.Where(segment => segment.Kind != SegmentKind.Notes).Sum(segment => segment.Tokens.Count);
}
