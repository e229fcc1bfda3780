using Strata.Actors.Wire;

namespace Strata.Actors.Stratifying;

/// <summary>
/// One step's stretch of the stream of prompts. The step takes the first groups that pass, in the stream's order, so
/// which those are does not depend on timing. Without dynamic sampling every group passes. Slots are counted from the
/// step's first.
/// </summary>
internal sealed class Draw(StepPlan plan, Scoring scoring)
{
    /// <summary>A user's function may give rounding errors for a group whose rewards are all equal.</summary>
    private const double LeastAdvantage = 1e-9;

    private readonly int most = plan.Prompts * Math.Max(1, plan.MaxDraws);
    private readonly GroupBuffer<Trajectory> groups = new(plan.Prompts * Math.Max(1, plan.MaxDraws), plan.Samples);
    private readonly bool needsWholeBatch = scoring.EstimatorOf(plan).NeedsWholeBatch;
    private readonly HashSet<int> passing = [];
    private readonly List<int> taken = [];
    private readonly List<int> passedOver = [];
    private readonly List<string> failures = [];
    private ScoredTrajectory[][]? batch;
    private int judged;
    private int drawn;
    private int lacking;

    public StepPlan Plan => plan;

    /// <summary>How many prompts should be started. It grows until the step is full, and is then the number drawn.</summary>
    public int Wanted { get; private set; } = plan.Prompts;

    public IEnumerable<int> WholeSlots => groups.WholeSlots;

    /// <summary>The groups that are known to be trained, in their order.</summary>
    public IEnumerable<Trajectory[]> Taken => taken.Select(slot => groups[slot]);

    /// <summary>Why the step cannot be trained; null if it can, so far.</summary>
    public string? Failure { get; private set; }

    private bool IsFull => taken.Count == plan.Prompts;

    private bool IsOver => IsFull || Failure is not null;

    /// <returns>Whether this completed its group.</returns>
    public bool Add(Trajectory trajectory)
    {
        var slot = trajectory.Id.Slot - plan.FirstSlot;
        if (IsOver || slot < 0 || slot >= most || !groups.Add(slot, trajectory.Sample, trajectory))
            return false;
        judged++;
        if (plan.MaxDraws == 0 || HasAdvantage(groups[slot]))
            passing.Add(slot);
        while (!IsOver && drawn < groups.WholeInOrder)
            DrawNext();
        Wanted = IsOver ? drawn : Math.Clamp(judged + StillNeeded(), Wanted, most);
        return true;
    }

    /// <param name="place">Among the groups that are trained.</param>
    /// <returns>Null if that group cannot be scored yet.</returns>
    public ScoredTrajectory[]? Scored(int place)
    {
        if (Failure is not null || place >= taken.Count || (needsWholeBatch && !IsFull))
            return null;
        var group = needsWholeBatch
            ? (batch ??= scoring.Score(plan, [.. Taken]))[place]
            : scoring.Score(plan, [groups[taken[place]]])[0];
        var summary = plan.MaxDraws > 0 && place == plan.Prompts - 1 ? Summary() : null;
        return Array.ConvertAll(group, scored => new ScoredTrajectory
        {
            Plan = plan,
            Trajectory = scored.Trajectory,
            Advantage = scored.Advantage,
            Place = place,
            Drawn = summary,
        });
    }

    /// <summary>The group is scored alone, even by an estimator that will score it within the whole batch.</summary>
    private bool HasAdvantage(Trajectory[] group) =>
        scoring
            .Score(plan, [group])[0]
            .SelectMany(scoring.TurnAdvantagesOf)
            .Any(turn => Math.Abs(turn) > LeastAdvantage);

    /// <summary>
    /// Drawing one for each that fails would leave the devices nearly idle for many rounds. So it draws by the share
    /// that has passed, counted as if a step's worth had passed already: it then seldom starts one too many.
    /// </summary>
    private int StillNeeded()
    {
        var share = (double)(passing.Count + plan.Prompts) / (judged + plan.Prompts);
        return (int)Math.Ceiling(Math.Max(0, plan.Prompts - passing.Count) / share);
    }

    private void DrawNext()
    {
        var slot = drawn++;
        failures.AddRange(groups[slot].Select(trajectory => trajectory.Failure).Where(failure => failure.Length > 0));
        if (passing.Contains(slot))
            taken.Add(slot);
        else if (passedOver.Count < plan.Prompts)
            passedOver.Add(slot);
        else
            Array.ForEach(groups[slot], trajectory => trajectory.Segments.Clear());

        if (drawn >= plan.Prompts && 2L * failures.Count > (long)drawn * plan.Samples)
            Failure = $"{failures.Count} of the episodes of step {plan.Step} failed. The first: {failures[0]}";
        else if (drawn == most && !IsFull)
            FillUp();
    }

    /// <summary>A run that has learnt most of its questions goes on with the few groups that still teach it something.</summary>
    private void FillUp()
    {
        lacking = plan.Prompts - taken.Count;
        if (taken.Count > 0)
            taken.AddRange(passedOver.Take(lacking));
        else
            Failure =
                $"Step {plan.Step} drew {drawn} prompts, and none of their groups has an advantage. Their mean reward is "
                + $"{Results().Average(result => result.Reward):0.###}, so the questions may be too hard or too easy, or "
                + "the reward always the same. To draw more, raise train.max-draws.";
    }

    private List<EpisodeResult> Results() =>
        [
            .. Enumerable
                .Range(0, drawn)
                .SelectMany(slot => groups[slot])
                .Select(trajectory => trajectory.Result)
                .OfType<EpisodeResult>(),
        ];

    private DrawnPrompts Summary()
    {
        var results = Results();
        var reward = results.Average(result => result.Reward);
        var summary = new DrawnPrompts
        {
            Slots = { taken.Select(slot => plan.FirstSlot + slot) },
            Metrics =
            {
                [MetricNames.PromptsDrawn] = drawn,
                [MetricNames.PromptsLacking] = lacking,
                [MetricNames.Reward] = reward,
                [MetricNames.Score] = reward,
                [MetricNames.FailedEpisodes] = failures.Count,
                ["sampling/reward_kept"] = Taken.SelectMany(group => group).Average(kept => kept.Result?.Reward) ?? 0,
            },
        };
        if (SourceMeans.MeanWithGold(results, result => result.ExactMatch) is { } match)
            summary.Metrics[MetricNames.ExactMatch] = match;
        return summary;
    }
}
