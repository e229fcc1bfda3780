using Strata.Actors.Rollouts;
using Strata.Actors.Stratifying;
using Strata.Host.Settings.Recipes;
using Strata.Model.Advantages;

namespace Strata.Host.Settings.Components;

/// <summary>What the <c>advantage</c> settings name.</summary>
internal static class ScoringChoice
{
    /// <summary>Each of these works on a group's advantages, where PPO has only rewards until its critic has run.</summary>
    private static readonly (string Key, string Off)[] WithoutCritic =
    [
        (CreditChoice.Key, "empty"),
        ("train.dynamic-sampling", "false"),
        ("loss.mask-truncated", "false"),
        ("advantage.length-penalty", "0"),
    ];

    public static Scoring Read(SettingSet values, Extensions extensions, EpisodeSettings episode)
    {
        var scoring = ReadEstimating(values, extensions) with { Overlong = ReadOverlong(values, episode) };
        foreach (var (key, off) in WithoutCritic.Where(_ => scoring.HasCritic))
        {
            if (off == "false" ? values.Flag(key) : !values.Agrees(new SettingSet(), key))
                throw values.Invalid(key, $"{off} with advantage.estimator = gae, whose critic makes the advantages");
        }
        if (scoring.HasCritic && values.Text("loss.policy").Equals("gspo", StringComparison.OrdinalIgnoreCase))
            throw values.Invalid("loss.policy", "ppo or cispo with advantage.estimator = gae");
        if (values.Text(CreditChoice.Key).Length > 0 && scoring.EstimatorFor(0).NeedsWholeBatch)
            throw new InvalidDataException(
                "--advantage is given one group at a time, so it cannot go with an estimator of the whole batch. "
                    + "Set advantage.global-scope=prompt and advantage.floor=0."
            );
        return scoring;
    }

    private static Overlong ReadOverlong(SettingSet values, EpisodeSettings episode)
    {
        var advantage = values.Section("advantage");
        return new Overlong(
            new EpisodeLimits(episode.MaxTurns, episode.SequenceTokens),
            Masks: values.Flag("loss.mask-truncated"),
            Penalty: advantage.Number("length-penalty", min: 0, max: 100),
            Buffer: advantage.IsAuto("length-buffer")
                ? Math.Max(1, episode.SequenceTokens / 5)
                : advantage.Whole("length-buffer", min: 1, max: episode.SequenceTokens)
        );
    }

    private static Scoring ReadEstimating(SettingSet values, Extensions extensions)
    {
        var advantage = values.Section("advantage");
        var blend = ReadBlend(advantage);
        var strata = CreditChoice.FileIn(values, CreditChoice.StrataKey) is null
            ? ReadStrata(advantage, extensions)
            : new GivenStratum();
        var estimatorFor = ReadEstimator(advantage, blend, extensions);
        var scoring = new Scoring(strata, estimatorFor);
        if (!scoring.CanFavourDepth && estimatorFor(0) is OneSidedBlend)
            throw advantage.Invalid("strata", "searches with the recommended method, which reads a stratum as a depth");
        var floor = advantage.Number("floor", min: 0, max: 1);
        var bonus = advantage.Positive("floor-bonus", max: 100);
        if (floor == 0)
            return scoring;
        if (!scoring.CanFavourDepth)
            throw advantage.Invalid(
                "floor",
                "0, unless advantage.strata is searches and advantage.estimator is not gae"
            );
        return new Scoring(strata, alpha => new ExplorationFloor(estimatorFor(alpha), floor, bonus));
    }

    private static StratifiedAdvantage ReadBlend(SettingSection advantage) =>
        new(
            Alpha: 0,
            Scope: advantage.Choice("global-scope", ("prompt", GlobalScope.Prompt), ("batch", GlobalScope.Batch)),
            Bessel: advantage.Flag("bessel"),
            Epsilon: advantage.Number("epsilon", min: 0, max: 1)
        );

    private static IStratumKey ReadStrata(SettingSection advantage, Extensions extensions) =>
        advantage.Text("strata") is [(>= '0' and <= '9') or '[', ..] bins
            ? BinsIn(bins)
                ?? throw advantage.Invalid("strata", "bins that begin at 0 and leave no gap, as in 0,1,2-4,5+")
            : advantage.Choice<IStratumKey>(
                "strata",
                [
                    .. extensions.Strata.All,
                    ("searches", new SearchCount()),
                    ("placement", new SearchPlacement()),
                    ("outcome", new SearchOutcome()),
                    ("doubling", SearchBins.Doubling),
                ]
            );

    /// <summary>
    /// A bin is a range, or a number alone, which reaches to the next bin. Whatever lies past the last range is one more.
    /// </summary>
    private static SearchBins? BinsIn(string text)
    {
        var starts = new List<int>();
        int? next = 0;
        foreach (var bin in text.Trim('[', ']').TrimEnd().TrimEnd('+').Split(','))
        {
            var ends = bin.Split('-', '–').Select(end => int.TryParse(end, out var number) ? number : -1).ToList();
            var (start, end) = (ends[0], ends[^1]);
            if (
                ends.Count > 2
                || start < 0
                || end < start
                || end == int.MaxValue
                || start != (next ?? start)
                || starts.Exists(earlier => earlier >= start)
            )
                return null;
            starts.Add(start);
            next = ends.Count == 2 ? end + 1 : null;
        }
        return new SearchBins(next is { } rest ? [.. starts, rest] : starts);
    }

    private static Func<double, IAdvantageEstimator> ReadEstimator(
        SettingSection advantage,
        StratifiedAdvantage blend,
        Extensions extensions
    )
    {
        var searchCost = advantage.Number("search-cost", min: 0, max: 100);
        return advantage.Choice<Func<double, IAdvantageEstimator>>(
            "estimator",
            [
                .. extensions.Estimators.All,
                ("blend", alpha => blend with { Alpha = alpha }),
                ("one-sided", alpha => new OneSidedBlend(blend with { Alpha = alpha }, searchCost)),
                ("global-baseline", _ => new MeanBaseline(Stratified: false)),
                ("stratified-baseline", _ => new MeanBaseline(Stratified: true)),
                ("rloo", _ => new LeaveOneOut()),
                ("gae", _ => new NoBaseline()),
            ]
        );
    }
}
