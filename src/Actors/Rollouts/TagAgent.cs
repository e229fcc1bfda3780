using Strata.Actors.Wire;
using Strata.Search.Protocol;
using Strata.Search.Questions;
using Strata.Search.Retrieval;

namespace Strata.Actors.Rollouts;

/// <summary>Search-R1's episode: the model writes, and searches when it chooses to.</summary>
public sealed class TagAgent(EpisodeText text, EpisodeSettings settings) : IAgent
{
    private readonly Segment hint = text.Shown(SegmentKind.Hint, settings.RetryHint);
    private readonly int emptyInformation = text.Information(
        TagProtocol.InformationOpening,
        "",
        TagProtocol.InformationClosing,
        0
    ).Tokens.Count;

    public Episode Begin(Question question) =>
        new(question, text.Prompt(settings.Instructions.For(question), question), []);

    public Move NextMove(Episode episode)
    {
        if (episode.Segments is not [.., { Kind: SegmentKind.Generated } turn])
            return settings.TurnAfter(episode.Context(), TagProtocol.StopStrings);

        var room = settings.SequenceTokens - episode.Length;
        return TagProtocol.Parse(turn.Text) switch
        {
            (ActionKind.Answer, var answer) => new Move.Finish(answer),
            _ when episode.Turns > settings.MaxTurns => new Move.Finish(null),
            (ActionKind.Search, var query) when room > emptyInformation => new Move.Retrieve(query),
            (ActionKind.None, _) when room > hint.Tokens.Count => new Move.Append(hint),
            _ => new Move.Finish(null),
        };
    }

    /// <summary>Near the end of the sequence the hits are cut further, to leave room for an answer.</summary>
    public Segment Observe(Episode episode, IReadOnlyList<Hit> hits)
    {
        var room = settings.RoomForHits(episode);
        return text.Information(
            TagProtocol.InformationOpening,
            TagProtocol.Format(hits),
            TagProtocol.InformationClosing,
            Math.Min(room, settings.InformationTokens)
        );
    }
}
