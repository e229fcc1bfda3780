using Strata.Actors.Wire;
using Strata.Model.Learning;

namespace Strata.Actors.Learning;

/// <summary>
/// A step's trajectories as the loss sees them. Each is converted once, though it is asked for whenever another group
/// arrives. That also lets a rank recognise the examples that its <see cref="Ranks.HeadStart"/> already has.
/// </summary>
internal sealed class StepExamples
{
    private readonly Dictionary<ScoredTrajectory, Example> converted = new(ReferenceEqualityComparer.Instance);

    public List<Example> Of(ScoredTrajectory[] group) =>
        [.. group.Select(scored => converted.GetValueOrDefault(scored) ?? (converted[scored] = Convert(scored)))];

    public void Clear() => converted.Clear();

    /// <summary>Only the tokens that the policy generated are trained: this is verl's response mask.</summary>
    private static Example Convert(ScoredTrajectory scored)
    {
        var prompt = scored.Trajectory.PromptTokens;
        var segments = scored.Trajectory.Segments;
        var written = segments.SelectMany(segment =>
            Enumerable.Repeat(segment.Kind == SegmentKind.Generated, segment.Tokens.Count)
        );
        return new Example(
            [.. prompt, .. segments.SelectMany(segment => segment.Tokens)],
            [.. new bool[prompt.Count], .. written],
            scored.Advantage
        )
        {
            SamplerLogProbabilities = [.. segments.SelectMany(segment => segment.LogProbabilities)],
        };
    }
}
