using System.Collections.Immutable;
using Strata.Actors.Wire;

namespace Strata.Actors.Prompts;

/// <summary>
/// Rebuilds a prompt's episodes from its events. Recovery and replay both use it, so they cannot disagree.
/// </summary>
internal sealed class PromptEvents
{
    private const int OldWritersRemembered = 10;
    private readonly Queue<string> oldWriters = [];
    private EpisodeEvents[] episodes = [];
    private ImmutableDictionary<int, string> failures = [];
    private string? newestWriter;
    private string? previousWriter;
    private int segmentsRead;

    /// <summary>Null if the prompt was never started.</summary>
    public PromptState? State =>
        episodes.Length == 0 ? null : new([.. episodes.Select(episode => episode.Standing)]) { Failures = failures };

    public int RepeatedSegments => segmentsRead - episodes.Sum(episode => episode.Standing.Segments.Count);

    /// <param name="writer">The actor system that wrote the event.</param>
    public void Apply(object journaled, string writer)
    {
        var wasOverlooked = HasReturned(writer);
        if (writer != previousWriter)
            Array.ForEach(episodes, episode => episode.ChangeWriter());
        previousWriter = writer;

        if (journaled is PromptStarted started)
        {
            episodes = [.. PromptState.From(started).Episodes.Select(episode => new EpisodeEvents(episode))];
        }
        else if (journaled is RolloutsProgressed news)
        {
            foreach (var progress in news.Rollouts)
            {
                // What an episode gave up when it started again is no repeat.
                segmentsRead += progress.Segments.Count - (progress.Restarts ? progress.Position : 0);
                if (progress.Failure.Length > 0)
                    failures = failures.SetItem(progress.Sample, progress.Failure);
                else if (progress.HasPosition)
                    episodes[progress.Sample].Apply(progress);
                else
                    episodes[progress.Sample].ApplyFormat1(progress, writer, wasOverlooked);
            }
        }
    }

    /// <summary>
    /// Whether this writer wrote before, and another has since. Akka's replay filter, which was on in format 1, hid
    /// such events from a recovery.
    /// </summary>
    private bool HasReturned(string writer)
    {
        if (oldWriters.Contains(writer))
            return true;
        if (newestWriter is not null && newestWriter != writer)
            oldWriters.Enqueue(newestWriter);
        if (oldWriters.Count > OldWritersRemembered)
            oldWriters.Dequeue();
        newestWriter = writer;
        return false;
    }
}
