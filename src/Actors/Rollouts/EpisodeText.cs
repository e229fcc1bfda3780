using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Text;
using Strata.Model.Text.Jinja;
using Strata.Search.Protocol;
using Strata.Search.Questions;

namespace Strata.Actors.Rollouts;

/// <summary>Turns an episode's parts into tokens, and its turns into text, for one model.</summary>
public sealed class EpisodeText(Tokenizer tokenizer, ChatTemplate template)
{
    /// <summary>In characters. No vocabulary is known to have a longer one.</summary>
    private const int LongestToken = 512;

    public Tokenizer Tokenizer => tokenizer;

    /// <summary>The tools that the template has been given; null under the tag protocol.</summary>
    internal Toolset? Tools { get; init; }

    internal Tags Tags { get; init; } = Tags.Usual;

    /// <summary>Whether a closing tag inside an open thought leaves the turn going.</summary>
    internal bool GoesOnInThought { get; init; }

    internal ChatTemplate Template => template;

    /// <summary>The messages' text is never read as control tokens, whatever it holds.</summary>
    public int[] Prompt(IEnumerable<PromptMessage> messages) =>
        template.Encode([.. messages.Select(ChatMessageOf)], tokenizer);

    /// <summary>
    /// Where tags such as <c>search</c> are special tokens, the messages name them by those, except within the
    /// question.
    /// </summary>
    public int[] Prompt(IEnumerable<PromptMessage> messages, Question question) =>
        PromptQuoting(messages, question.Text);

    /// <summary>A hint may name tags. In information, only the pair around the hits counts.</summary>
    public Segment Shown(SegmentKind kind, string text) =>
        SegmentOf(kind, kind == SegmentKind.Information ? AsInformation(text) : WithTags(text));

    /// <summary>Too long a body is cut so that the closing text stays.</summary>
    public Segment Information(string opening, string body, string closing, int maxTokens)
    {
        // A passage may be megabytes long, and tokenizing takes hundreds of times its size in memory.
        var enough = (int)Math.Min(body.Length, (Math.Max(0L, maxTokens) + 16) * LongestToken);
        enough -= enough < body.Length && char.IsLowSurrogate(body[enough]) ? 1 : 0;
        var start = MarkedText.Concat([WithTags(opening), MarkedText.Data(body[..enough])]);
        var whole = SegmentOf(SegmentKind.Information, MarkedText.Concat([start, WithTags(closing)]));
        if (whole.Tokens.Count <= maxTokens)
            return whole;
        var end = tokenizer.Encode(WithTags(closing));
        var kept = Math.Max(tokenizer.Encode(WithTags(opening)).Length, maxTokens - end.Length);
        int[] tokens = [.. tokenizer.Encode(start).Take(kept), .. end];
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
            FromServer = turn.IsFromServer,
            Routes = Google.Protobuf.ByteString.CopyFrom(turn.Routes),
        };

    /// <summary>Each part is encoded alone, as it would be in an episode.</summary>
    public Example ExampleOf(Demonstration demonstration, IReadOnlyList<int> prompt) =>
        EpisodeTree.ExampleOf(prompt, [.. demonstration.Parts.Select(SegmentOf)], index =>
            demonstration.Parts[index].IsTrained
        );

    internal Segment SegmentOf(DemonstrationPart part)
    {
        var kind =
            part.Written ? SegmentKind.Generated
            : part.IsHint ? SegmentKind.Hint
            : SegmentKind.Information;
        var segment = Shown(kind, part.Text);
        segment.Tokens.AddRange(part.NeedsEndToken ? tokenizer.UsualEnd : []);
        return segment;
    }

    internal string Render(IEnumerable<PromptMessage> messages) => template.Render([.. messages.Select(ChatMessageOf)]);

    /// <param name="quoted">Texts within the messages that are data.</param>
    internal int[] PromptQuoting(IEnumerable<PromptMessage> messages, params string[] quoted) =>
        template.Encode([.. messages.Select(message => ChatMessageOf(message).AsInstructions(quoted))], tokenizer);

    /// <summary>Whether the chat template has opened a thought for the model, as QwQ's does.</summary>
    internal bool EndsInThought(IReadOnlyList<int> prompt) =>
        tokenizer
            .Decode(prompt.TakeLast(16), showControls: true)
            .TrimEnd()
            .EndsWith("<think>", StringComparison.Ordinal);

    private Segment SegmentOf(SegmentKind kind, MarkedText text) =>
        new()
        {
            Kind = kind,
            Tokens = { tokenizer.Encode(text) },
            Text = text.Value,
        };

    private static ChatMessage ChatMessageOf(PromptMessage message) => new(message.Role, message.Content);

    private static MarkedText WithTags(string text) => new(text, Trust.Tags);

    private MarkedText AsInformation(string text)
    {
        var (opening, closing) = (Tags.InformationOpening.Trim(), Tags.InformationClosing.Trim());
        var trimmed = text.AsSpan().Trim();
        if (!trimmed.StartsWith(opening) || !trimmed.EndsWith(closing))
            return MarkedText.Data(text);
        var start = text.IndexOf(opening, StringComparison.Ordinal) + opening.Length;
        var end = text.LastIndexOf(closing, StringComparison.Ordinal);
        return MarkedText.Concat([WithTags(text[..start]), MarkedText.Data(text[start..end]), WithTags(text[end..])]);
    }
}
