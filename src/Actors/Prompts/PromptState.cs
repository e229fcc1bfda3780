using System.Collections.Immutable;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;

namespace Strata.Actors.Prompts;

/// <summary>A prompt's episodes, as its events tell them.</summary>
public sealed record PromptState(ImmutableArray<Episode> Episodes)
{
    /// <summary>By sample, why an episode was last given up. Only a state that is read from the journal has them.</summary>
    internal ImmutableDictionary<int, string> Failures { get; init; } = [];

    public static PromptState From(PromptStarted started) =>
        new([.. Enumerable.Repeat(new Episode(started.Question.ToQuestion(), started.Tokens, []), started.Samples)]);

    public PromptState After(RolloutsProgressed news) =>
        new(
            news.Rollouts.Aggregate(Episodes, (episodes, progress) =>
                episodes.SetItem(progress.Sample, episodes[progress.Sample].After(progress))
            )
        );

    public Trajectory TrajectoryOf(PromptId id, int sample) =>
        new()
        {
            Id = id,
            Sample = sample,
            PromptTokens = { Episodes[sample].PromptTokens },
            Segments = { Episodes[sample].Segments.Select(CallRecords.WithoutText) },
            Result = Episodes[sample].Result,
        };
}
