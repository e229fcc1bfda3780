using Strata.Model.Text;

namespace Strata.Model.Generation;

/// <summary>Decides when a turn is over. A stop string may span tokens, or end inside one.</summary>
internal sealed class StopCondition(Tokenizer tokenizer)
{
    private readonly Dictionary<int, string> pieces = [];

    public StopReason? Check(Sequence sequence)
    {
        var generated = sequence.Generated;
        if (tokenizer.EndTokens.Contains(generated[^1]) || sequence.Request.StopTokens.Contains(generated[^1]))
            return StopReason.EndToken;
        foreach (var stop in sequence.Request.StopStrings)
        {
            // Decoding is slow, so it is done only when the newest token could complete the string.
            if (
                MayEnd(generated[^1], stop[^1])
                && tokenizer.Decode(generated.ToArray()).Contains(stop, StringComparison.Ordinal)
            )
                return StopReason.StopString;
        }
        return generated.Length >= sequence.Request.MaxTokens ? StopReason.Length : null;
    }

    private bool MayEnd(int token, char last)
    {
        if (!pieces.TryGetValue(token, out var piece))
            pieces[token] = piece = tokenizer.Decode([token]);
        // On its own, a token may lose a leading space or be half of a character.
        return last is <= ' ' or > '~' || piece.Contains(last, StringComparison.Ordinal);
    }
}
