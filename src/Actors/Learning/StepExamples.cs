using Strata.Actors.Wire;
using Strata.Model.Learning;

namespace Strata.Actors.Learning;

/// <summary>Trajectories as the loss sees them.</summary>
internal static class StepExamples
{
    /// <returns>Group by group, from the one of that index on.</returns>
    public static IEnumerable<List<Example>> Of(
        IReadOnlyList<ScoredTrajectory[]> groups,
        GradientSample sample,
        int from = 0
    ) =>
        sample.Weigh(
            groups.Skip(from).Select(group => group.Select(Of).ToList()),
            earlier: groups.Take(from).SelectMany(group => group).Select(scored => scored.Advantage)
        );

    /// <summary>Cuts a step into mini-batches of so many prompts, and deals each one's groups into shares.</summary>
    public static List<IReadOnlyList<Example>> MiniBatches(
        IEnumerable<List<Example>> groups,
        int prompts,
        int shares,
        Objective objective
    ) => [.. groups.Chunk(prompts).Select(miniBatch => Balance.Share(miniBatch, shares, objective))];

    private static Example Of(ScoredTrajectory scored)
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
