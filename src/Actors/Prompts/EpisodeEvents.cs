using Strata.Actors.Rollouts;
using Strata.Actors.Wire;

namespace Strata.Actors.Prompts;

/// <summary>
/// Rebuilds one episode from its prompt's events. From format 2 on, an event has its position in the episode, and a
/// repeat is simply dropped. The rest of this class is for format 1, whose events have none, and whose recovery hid the
/// events of a node that came back to a prompt. To place such an event, it works out which turns its writer could see.
/// </summary>
internal sealed class EpisodeEvents(Episode start)
{
    private const double SameDrawTolerance = 1e-4;
    private Episode latest = start;
    private Episode recoverable = start;
    private (Episode Episode, string Writer)? finished;
    private bool hasNewWriter;

    /// <summary>
    /// The attempt that counts. One that finished may have been trained on, so it wins over a later, unfinished one.
    /// </summary>
    public Episode Standing => finished?.Episode ?? latest;

    public void ChangeWriter() => hasNewWriter = true;

    public void Apply(RolloutProgressed progress)
    {
        if (Standing.Result is null && progress.Position == Standing.Segments.Count)
            latest = Standing.After(progress);
    }

    /// <param name="wasOverlooked">Whether a recovery in format 1 left this event out.</param>
    public void ApplyFormat1(RolloutProgressed progress, string writer, bool wasOverlooked)
    {
        // A writer reports an episode as soon as it has finished, so its first result is the one that was trained on.
        if (finished?.Writer == writer)
            return;
        latest = (hasNewWriter ? recoverable : ContinuedBy(progress)).After(progress);
        hasNewWriter = false;
        if (!wasOverlooked)
            recoverable = latest;
        if (latest.Result is not null)
            finished = (latest, writer);
    }

    /// <summary>
    /// Equal tokens are not enough: sampled in another context, they would have other log-probabilities.
    /// </summary>
    private static bool IsSameDraw(Segment one, Segment other)
    {
        var first = one.LogProbabilities.Sum();
        var second = other.LogProbabilities.Sum();
        return one.Tokens.Equals(other.Tokens) && Math.Abs(first - second) < SameDrawTolerance * Math.Abs(first);
    }

    /// <summary>
    /// The episode that these segments continue. A writer that recovered a second time did not see its own earlier
    /// events, and only the segments' contents show that it began again.
    /// </summary>
    private Episode ContinuedBy(RolloutProgressed progress)
    {
        var known = recoverable.Segments.Count;
        if (latest.Segments.Count == known || progress.Segments is not [var next, ..])
            return latest;
        if (next.Kind == SegmentKind.Information)
            return latest.Segments[^1].Kind == SegmentKind.Generated ? latest : recoverable;
        var repeated = latest.Segments.FindIndex(known, earlier => IsSameDraw(earlier, next));
        return repeated < 0 ? latest : latest with { Segments = latest.Segments.GetRange(0, repeated) };
    }
}
