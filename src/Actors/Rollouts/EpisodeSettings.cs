using Strata.Search.Protocol;

namespace Strata.Actors.Rollouts;

/// <param name="MaxTurns">Turns that may search. An unfinished episode then gets one more, with search off.</param>
/// <param name="InformationTokens">The most that one search adds, tags included.</param>
/// <param name="SequenceTokens">The most for a whole episode, prompt included.</param>
public sealed record EpisodeSettings(
    Instructions Instructions,
    string RetryHint,
    int MaxTurns,
    int TurnTokens,
    int InformationTokens,
    int SequenceTokens
)
{
    private const int AnswerTokens = 64;

    /// <summary>A turn after this context, or an end with no answer if there is no room for one.</summary>
    public Move TurnAfter(int[] context, IReadOnlyList<string> stopStrings)
    {
        var room = SequenceTokens - context.Length;
        return room > 0 ? new Move.Generate(context, Math.Min(room, TurnTokens), stopStrings) : new Move.Finish(null);
    }

    /// <summary>What the sequence has left for hits, once an answer has its room. It may be below 0.</summary>
    internal int RoomForHits(Episode episode) => SequenceTokens - episode.Length - Math.Min(TurnTokens, AnswerTokens);
}
