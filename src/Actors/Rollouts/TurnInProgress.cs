using Strata.Actors.Generation;
using Strata.Model.Generation;
using Strata.Search.Protocol;

namespace Strata.Actors.Rollouts;

/// <summary>
/// A turn that may take several requests. An engine stops at the first closing tag, but a thinking model drafts answers
/// and names the tags inside its thought. Such a turn is continued until it stops outside one.
/// </summary>
/// <param name="first">The request for the whole turn.</param>
internal sealed class TurnInProgress(GenerationRequest first, EpisodeText text)
{
    private int parts;

    public int[] Context => first.Context;

    /// <summary>All that has been written, with the version of the oldest weights that wrote any of it.</summary>
    public Generated? SoFar { get; private set; }

    /// <returns>The request for the rest; null if the turn is over.</returns>
    public GenerationRequest? Add(Generated part)
    {
        var turn = part.Turn;
        if (SoFar is { Turn: var earlier })
            turn = turn with
            {
                Tokens = [.. earlier.Tokens, .. turn.Tokens],
                LogProbabilities = [.. earlier.LogProbabilities, .. turn.LogProbabilities],
                Routes = [.. earlier.Routes, .. turn.Routes],
            };
        var goesOn = turn.Reason == StopReason.StopString && text.GoesOnInThought && IsInThought(turn);
        var room = first.MaxTokens - turn.Tokens.Length;
        SoFar = new Generated(
            goesOn ? turn with { Reason = StopReason.Length } : turn,
            SoFar?.WeightsVersion ?? part.WeightsVersion
        );
        return goesOn && room > 0
            ? first with
            {
                Context = [.. first.Context, .. turn.Tokens],
                MaxTokens = room,
                Seed = Seeds.Derive(first.Seed, ++parts),
            }
            : null;
    }

    private bool IsInThought(GeneratedTurn turn) =>
        TagProtocol.EndsInThought(
            text.Tokenizer.Decode(turn.Tokens),
            beginsInThought: text.EndsInThought(first.Context)
        );
}
