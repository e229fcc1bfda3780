namespace Strata.Actors.Plumbing;

/// <summary>
/// A journal of format 1 can hold the same work twice: its recovery overlooked the events of a node that had returned
/// to a stream, and did them again.
/// </summary>
internal static class Repeats
{
    public static string Warning(string stream, int count, string things) =>
        $"The journal's stream {stream} has {count} {things} that an earlier Strata wrote twice. "
        + "The repeats are set aside; nothing is deleted.";
}
