namespace Strata.Search.Remote;

/// <summary>Waiting will not help, and no episode is to blame. The run stops with this message.</summary>
internal sealed class ServiceBrokenException(string message) : IOException(ApiKeys.Hide(message))
{
    /// <summary>
    /// Turns that have already been written may have come from the wrong weights, and must not be used.
    /// </summary>
    public bool SpoilsEpisodes { get; init; }
}
