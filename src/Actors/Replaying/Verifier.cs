using Strata.Actors.Learning;
using Strata.Actors.Rollouts;
using Strata.Actors.Runs;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Search.Rewards;

namespace Strata.Actors.Replaying;

/// <param name="Difference">Null if the step came out as the journal has it.</param>
public sealed record VerifiedStep(int Step, string WeightsSha256, string? Difference);

/// <summary>Computes a run again from its sampled tokens and passages alone: actions, rewards, advantages and updates.</summary>
/// <param name="schedule">Null to leave unchecked that the prompts are the scheduled ones.</param>
public sealed class Verifier(PolicyFold fold, IAgent agent, EpisodeText text, IReward reward, Scoring scoring, Schedule? schedule)
{
    /// <summary>Goes on from the step that the fold has reached, and ends with the first that differs.</summary>
    public async IAsyncEnumerable<VerifiedStep> VerifyAsync(RunHistory history)
    {
        if (fold.Version < 0)
            await fold.Device.Run(fold.Reset);
        foreach (var (index, step) in history.Steps.Index().Skip(fold.Version))
        {
            var difference = step.Plan.Step == index + 1 ? await DifferenceAsync(history, step) : $"the journal has step {step.Plan.Step} in its place";
            yield return new VerifiedStep(index + 1, fold.Sha256, difference);
            if (difference is not null)
                yield break;
        }
    }

    private async Task<string?> DifferenceAsync(RunHistory history, StepApplied step)
    {
        if (step.Groups.Count != step.Plan.Prompts)
            return $"{step.Groups.Count} of {step.Plan.Prompts} prompts were trained";
        var groups = await history.GroupsAsync(step);
        var rescored = scoring.Score(step.Plan, [.. groups.Select(group => group.Select(trained => trained.Scored.Trajectory).ToList())]);
        var pairs = groups.SelectMany(group => group).Zip(rescored.SelectMany(group => group)).ToList();
        var episodeDifference = pairs.Select(pair => (pair.First, What: DifferenceOf(pair.First)))
            .Concat(pairs.Select(pair => (pair.First, What: pair.First.Scored.Advantage == pair.Second.Advantage
                ? null
                : $"the advantage is {pair.Second.Advantage}, but the journal has {pair.First.Scored.Advantage}")))
            .FirstOrDefault(found => found.What is not null);
        if (episodeDifference is ({ } episode, { } what))
            return $"prompt {episode.Slot}, sample {episode.Sample}: {what}";

        await fold.Device.Run(() => fold.Apply(step.Plan, rescored, step));
        return fold.Sha256 == step.WeightsSha256 ? null : $"the weights hash to {fold.Sha256[..12]}, but the journal has {step.WeightsSha256[..12]}";
    }

    private string? DifferenceOf(TrainedEpisode trained)
    {
        var journaled = trained.Episode;
        if (schedule is not null && !schedule.At(trained.Step, trained.Slot).ToRecord().Equals(journaled.Question.ToRecord()))
            return "its question is not the scheduled one";
        var episode = agent.Begin(journaled.Question);
        if (!episode.PromptTokens.SequenceEqual(journaled.PromptTokens))
            return "its prompt's tokens are not those of its question";

        foreach (var (index, segment) in journaled.Segments.Index())
        {
            var fits = agent.NextMove(episode) switch
            {
                Move.Generate turn => segment.Kind == SegmentKind.Generated && segment.Tokens.Count <= turn.MaxTokens && segment.Text == text.Tokenizer.Decode(segment.Tokens),
                Move.Retrieve => segment.Kind == SegmentKind.Information,
                Move.Append append => append.Segment.Equals(segment),
                _ => false,
            };
            if (!fits)
                return $"segment {index} does not follow from those before it";
            episode = episode.With(segment);
        }

        if (agent.NextMove(episode) is not Move.Finish finish)
            return "it ends too soon";
        var result = episode.Score(finish.Answer, reward);
        return result.Equals(journaled.Result) ? null
            : result.Reward != journaled.Result!.Reward ? $"the reward is {result.Reward}, but the journal has {journaled.Result.Reward}"
            : $"the result is {result}, but the journal has {journaled.Result}";
    }
}
