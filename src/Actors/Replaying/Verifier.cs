using Strata.Actors.Learning;
using Strata.Actors.Plumbing;
using Strata.Actors.Rollouts;
using Strata.Actors.Runs;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Search.Rewards;

namespace Strata.Actors.Replaying;

/// <param name="Difference">Null if the step came out as the journal has it.</param>
public sealed record VerifiedStep(int Step, string WeightsSha256, string? Difference)
{
    /// <summary>Whether everything but the hash of the weights came out as the journal has it.</summary>
    public bool IsSound { get; init; } = Difference is null;
}

/// <summary>
/// Computes a run again from its sampled tokens and tools' results alone: actions, rewards, advantages and updates.
/// </summary>
/// <param name="schedule">Null to leave unchecked that the prompts are the scheduled ones.</param>
public sealed class Verifier(
    PolicyFold fold,
    IAgent agent,
    EpisodeText text,
    IReward reward,
    Scoring scoring,
    Schedule? schedule
)
{
    /// <summary>An outside reward is never run again: like a passage, it is what the journal says.</summary>
    internal bool TakesJournaledRewards { get; init; }

    /// <summary>Goes on from the step that the fold has reached, and ends with the first that differs.</summary>
    public async IAsyncEnumerable<VerifiedStep> VerifyAsync(RunHistory history)
    {
        await foreach (var step in VerifyAllAsync(history))
        {
            yield return step;
            if (step.Difference is not null)
                yield break;
        }
    }

    /// <summary>
    /// Goes on from the step that the fold has reached, to the last. Once a step differs no later hash can agree, so
    /// from there on everything is checked but the updates.
    /// </summary>
    public async IAsyncEnumerable<VerifiedStep> VerifyAllAsync(RunHistory history)
    {
        if (fold.Version < 0)
            await Blocking.Run(fold.Reset);
        var hasDiffered = false;
        foreach (var (index, step) in history.Steps.Index().Skip(fold.Version))
        {
            var (fault, groups) = await CheckAsync(history, step, place: index + 1);
            var difference = fault ?? (hasDiffered ? null : await UpdateAsync(step, groups));
            hasDiffered |= difference is not null;
            yield return new VerifiedStep(index + 1, fold.Sha256, difference) { IsSound = fault is null };
        }
    }

    /// <returns>What does not follow from the step's episodes, if anything; and those episodes, scored again.</returns>
    private async Task<(string? Fault, ScoredTrajectory[][] Groups)> CheckAsync(
        RunHistory history,
        StepApplied step,
        int place
    )
    {
        if (step.Plan.Step != place)
            return ($"the journal has step {step.Plan.Step} in its place", []);
        if (step.Groups.Count != step.Plan.Prompts)
            return ($"{step.Groups.Count} of {step.Plan.Prompts} prompts were trained", []);

        var groups = await history.GroupsAsync(step);
        var trajectories = groups.ConvertAll(group => Array.ConvertAll(group, trained => trained.Scored.Trajectory));
        var rescored = scoring.Score(step.Plan, trajectories);
        var episodes = groups.SelectMany(group => group).ToList();
        var faults = episodes
            .Select(episode => (episode, What: DifferenceOf(episode)))
            .Concat(
                episodes.Zip(rescored.SelectMany(group => group), (episode, again) =>
                    (episode, What: DifferenceOf(episode.Scored, again))
                )
            );
        return faults.FirstOrDefault(found => found.What is not null) is ({ } first, { } what)
            ? ($"prompt {first.Slot}, sample {first.Sample}: {what}", rescored)
            : (null, rescored);
    }

    private async Task<string?> UpdateAsync(StepApplied step, ScoredTrajectory[][] groups)
    {
        await Blocking.Run(() => fold.Apply(step.Plan, groups, step));
        return fold.Sha256 == step.WeightsSha256
            ? null
            : $"the weights hash to {fold.Sha256[..12]}, but the journal has {step.WeightsSha256[..12]}";
    }

    private static string? DifferenceOf(ScoredTrajectory journaled, ScoredTrajectory again) =>
        journaled.Advantage == again.Advantage
            ? null
            : $"the advantage is {again.Advantage}, but the journal has {journaled.Advantage}";

    private string? DifferenceOf(TrainedEpisode trained)
    {
        var journaled = trained.Episode;
        // The source may be the name of a file or folder, which can change without harm.
        var scheduled = schedule is null
            ? null
            : schedule.At(trained.Step, trained.Scored.Trajectory.Id.Slot) with
            {
                Source = journaled.Question.Source,
            };
        if (scheduled?.ToRecord().Equals(journaled.Question.ToRecord()) == false)
            return "its question is not the scheduled one";
        var episode = agent.Begin(journaled.Question);
        if (!episode.PromptTokens.SequenceEqual(journaled.PromptTokens))
            return "its prompt's tokens are not those of its question";

        foreach (var (index, segment) in journaled.Segments.Index())
        {
            var fits = episode.NextMoveOf(agent) switch
            {
                Move.Generate turn => segment.Kind == SegmentKind.Generated
                    && segment.Tokens.Count <= turn.MaxTokens
                    && segment.Text == text.Tokenizer.Decode(segment.Tokens)
                    // Format 2 has no rewrites, whatever contexts a program's own agent asked for.
                    && (segment.Rewrite is null || EpisodeTree.Leads(episode, segment.Rewrite, turn.Context)),
                Move.Call call => segment.Kind == SegmentKind.Information && CallRecords.AreOf(segment, call.Calls),
                Move.Await(var outside) => outside.Admits(episode, segment),
                Move.Append append => append.Segment.Equals(segment),
                _ => false,
            };
            if (!fits)
                return $"segment {index} does not follow from those before it";
            episode = episode.With(segment);
        }

        if (episode.NextMoveOf(agent) is not Move.Finish finish)
            return "it ends too soon";
        var result = episode.Score(finish.Answer, reward, text);
        if (TakesJournaledRewards)
        {
            result.Reward = journaled.Result!.Reward;
            result.NoGold = journaled.Result.NoGold;
            result.TurnRewards.AddRange(journaled.Result.TurnRewards);
            result.Figures.MergeFrom(journaled.Result.Figures);
        }
        if (result.Equals(journaled.Result))
            return null;
        return result.Reward != journaled.Result!.Reward
            ? $"the reward is {result.Reward}, but the journal has {journaled.Result.Reward}"
            : $"the result is {result}, but the journal has {journaled.Result}";
    }
}
