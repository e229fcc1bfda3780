using Strata.Actors.Rollouts;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Model.Learning;

namespace Strata.Actors.Learning;

/// <summary>
/// A step's trajectories as the loss sees them. Each is converted once, though it is asked for whenever another group
/// arrives. That also lets a team recognise the examples that its ranks' <see cref="Ranks.HeadStart"/> already has.
/// </summary>
internal sealed class StepExamples(Scoring scoring)
{
    private readonly Dictionary<ScoredTrajectory, Example> converted = new(ReferenceEqualityComparer.Instance);

    public List<Example> Of(ScoredTrajectory[] group) =>
        [.. group.Select(scored => converted.GetValueOrDefault(scored) ?? (converted[scored] = Convert(scored)))];

    public void Clear() => converted.Clear();

    private Example Convert(ScoredTrajectory scored)
    {
        var (prompt, segments) = (scored.Trajectory.PromptTokens, scored.Trajectory.Segments);
        if (scoring.Overlong.IsMasked(scored.Trajectory))
            return EpisodeTree.ExampleOf(prompt, segments, isTrained: _ => false) with { Advantage = 0, Weight = 0 };
        var byToken = segments
            .Where(segment => segment.Kind == SegmentKind.Generated)
            .Zip(scoring.TurnAdvantagesOf(scored), (turn, advantage) => Enumerable.Repeat(advantage, turn.Tokens.Count))
            .SelectMany(advantages => advantages);
        var hasRoutes = segments.All(segment => segment.Routes.Length == segment.LogProbabilities.Count);
        return EpisodeTree.ExampleOf(prompt, segments) with
        {
            Advantage = scored.Advantage,
            TokenAdvantages = scored.Trajectory.Credit is { TurnAdvantages.Count: > 0 } ? [.. byToken] : null,
            SamplerLogProbabilities = [.. segments.SelectMany(segment => segment.LogProbabilities)],
            SamplerRoutes = hasRoutes ? [.. segments.SelectMany(segment => segment.Routes)] : null,
        };
    }
}
