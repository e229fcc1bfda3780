using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Text;
using Strata.Search.Questions;

namespace Strata.Actors.Rollouts;

/// <summary>Turns an episode's parts into tokens, and its turns into text, for one model.</summary>
public sealed class EpisodeText(Tokenizer tokenizer, ChatTemplate template)
{
    public Tokenizer Tokenizer => tokenizer;

    public int[] Prompt(IEnumerable<PromptMessage> messages) =>
        template.Encode([.. messages.Select(message => new ChatMessage(message.Role, message.Content))], tokenizer);

    public Segment Shown(SegmentKind kind, string text) =>
        new()
        {
            Kind = kind,
            Tokens = { tokenizer.Encode(text) },
            Text = text,
        };

    /// <summary>Too long a body is cut so that the closing text stays.</summary>
    public Segment Information(string opening, string body, string closing, int maxTokens)
    {
        var whole = Shown(SegmentKind.Information, opening + body + closing);
        if (whole.Tokens.Count <= maxTokens)
            return whole;
        var end = tokenizer.Encode(closing);
        int[] tokens =
        [
            .. tokenizer
                .Encode(opening + body)
                .Take(Math.Max(tokenizer.Encode(opening).Length, maxTokens - end.Length)),
            .. end,
        ];
        return new Segment
        {
            Kind = SegmentKind.Information,
            Tokens = { tokens },
            Text = tokenizer.Decode(tokens),
            Truncated = true,
        };
    }

    public Segment Generated(GeneratedTurn turn, int weightsVersion) =>
        new()
        {
            Kind = SegmentKind.Generated,
            Tokens = { turn.Tokens },
            Text = tokenizer.Decode(turn.Tokens),
            Truncated = turn.Reason == StopReason.Length,
            LogProbabilities = { turn.LogProbabilities },
            WeightsVersion = weightsVersion,
        };

    /// <summary>Each part is encoded alone, as it would be in an episode.</summary>
    public Example ExampleOf(Demonstration demonstration, IReadOnlyList<int> prompt)
    {
        List<(int[] Tokens, bool Written)> parts =
        [
            ([.. prompt], false),
            .. demonstration.Parts.Select(part => (tokenizer.Encode(part.Text), part.Written)),
        ];
        return new Example(
            [.. parts.SelectMany(part => part.Tokens)],
            [.. parts.SelectMany(part => part.Tokens.Select(_ => part.Written))]
        );
    }
}
