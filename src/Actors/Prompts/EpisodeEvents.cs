using Strata.Actors.Rollouts;
using Strata.Actors.Wire;

namespace Strata.Actors.Prompts;

/// <summary>
/// One episode's share of a prompt's events. An event of format 1 does not say where in the episode it belongs. Its
/// writer went on from what it had recovered, and that left out the events of any writer that had returned to the
/// stream. So this follows what each writer saw.
/// </summary>
internal sealed class EpisodeEvents(Episode start)
{
    private const double SameDrawTolerance = 1e-4;
    private Episode latest = start;
    private Episode recoverable = start;
    private (Episode Episode, string Writer)? finished;
    private bool hasNewWriter;

    /// <summary>
    /// An attempt that finished may have been trained on, so an unfinished repeat does not displace it.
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

    /// <summary>The same tokens in another context would have other probabilities.</summary>
    private static bool IsSameDraw(Segment one, Segment other)
    {
        var first = one.LogProbabilities.Sum();
        var second = other.LogProbabilities.Sum();
        return one.Tokens.Equals(other.Tokens) && Math.Abs(first - second) < SameDrawTolerance * Math.Abs(first);
    }

    /// <summary>A writer that recovered twice overlooked its own events. Only their contents can show that.</summary>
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
