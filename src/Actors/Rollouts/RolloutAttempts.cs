using Akka.Event;
using Strata.Search.Remote;

namespace Strata.Actors.Rollouts;

/// <summary>
/// Counts a parent's failed rollouts, so that an episode that always throws is given up, not retried for ever.
/// </summary>
internal sealed class RolloutAttempts(ILoggingAdapter log)
{
    public const int Limit = 3;
    private readonly Dictionary<int, int> failures = [];

    /// <returns>Whether to start it again.</returns>
    public bool Retry(RolloutFailed failed, string episode)
    {
        // An outside call has already been tried as often as makes sense.
        if (failed.Cause is CallFailedException)
        {
            log.Warning("{0} is left out: {1}", episode, failed.Cause.Message);
            return false;
        }
        var count = failures[failed.Sample] = failures.GetValueOrDefault(failed.Sample) + 1;
        if (count == Limit)
            log.Warning(
                failed.Cause,
                "{0} failed {1} times and is left out: {2}",
                episode,
                Limit,
                failed.Cause.Message
            );
        return count < Limit;
    }
}
