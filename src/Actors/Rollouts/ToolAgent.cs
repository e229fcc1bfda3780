using System.Text.Json.Nodes;
using Strata.Actors.Wire;
using Strata.Model.Learning;
using Strata.Model.Text;
using Strata.Model.Text.Jinja;
using Strata.Search.Protocol;
using Strata.Search.Questions;
using Strata.Search.Retrieval;

namespace Strata.Actors.Rollouts;

/// <summary>
/// verl's episode: the model calls a search function and ends its turn, and each call gets a tool message. A turn with
/// no call is the last. Unlike in verl, a call that cannot be read gets an error for its message, and uses up a turn.
/// </summary>
internal sealed class ToolAgent : IAgent
{
    /// <summary>Stands between the results of a turn's calls, in a segment's text.</summary>
    private const string BetweenCalls = "\n===\n";

    private readonly EpisodeText text;
    private readonly EpisodeSettings settings;
    private readonly SearchTool tool;
    private readonly ToolReplies replies;

    public ToolAgent(EpisodeText text, EpisodeSettings settings, SearchTool tool)
    {
        this.text = text;
        this.settings = settings;
        this.tool = tool;
        replies = new ToolReplies(text.Template, text.Tokenizer, tool.Name, tool.Parameter);
        if (ToolCalls.Parse(replies.SampleCall, tool) is not [{ Queries: [ToolReplies.SampleQuery] }])
            throw ToolReplies.Unfit("writes calls in another form than JSON, alone or within <tool_call> tags");
    }

    public Episode Begin(Question question) =>
        new(question, text.Prompt(settings.Instructions.For(question), question), []);

    public Move NextMove(Episode episode)
    {
        if (episode.Segments is not [.., { Kind: SegmentKind.Generated } turn])
            return settings.TurnAfter(episode.Context(), stopStrings: []);

        var calls = ToolCalls.Parse(turn.Text, tool);
        var finish = new Move.Finish(TagProtocol.Parse(turn.Text) is (ActionKind.Answer, var answer) ? answer : null);
        if (calls.Count == 0 || episode.Turns > settings.MaxTurns)
            return finish;
        var shortest = ReplyTo(turn, calls, _ => "");
        if (episode.Length + shortest.Tokens.Count >= settings.SequenceTokens)
            return finish;
        return shortest.Kind == SegmentKind.Hint
            ? new Move.Append(shortest)
            : new Move.RetrieveAll([.. calls.SelectMany(call => call.Queries)]);
    }

    /// <summary>Every query gets these hits.</summary>
    public Segment Observe(Episode episode, IReadOnlyList<Hit> hits) => Observe(episode, _ => hits);

    /// <summary>
    /// Where they do not fit, the longest queries' hits are cut first, so that every query keeps some.
    /// </summary>
    public Segment Observe(Episode episode, Func<string, IReadOnlyList<Hit>> hitsOf)
    {
        var turn = episode.Segments[^1];
        var calls = ToolCalls.Parse(turn.Text, tool);
        var hits = calls
            .SelectMany(call => call.Queries)
            .Distinct()
            .ToDictionary(query => query, query => ToolCalls.Format(hitsOf(query)));
        var reply = ReplyTo(turn, calls, query => hits[query]);

        var limit = Math.Clamp(settings.RoomForHits(episode), 0, (long)settings.InformationTokens * calls.Count);
        for (var length = hits.Values.Max(found => found.Length); reply.Tokens.Count > limit && length > 0; )
        {
            length = (int)(length * limit / reply.Tokens.Count);
            reply = ReplyTo(turn, calls, query => StartOf(hits[query], length));
            reply.Truncated = true;
        }
        return reply;
    }

    /// <summary>
    /// A demonstration's segments hold what the model wrote and the bare results, as an episode's do.
    /// </summary>
    /// <exception cref="InvalidDataException">It is of the tag protocol.</exception>
    public Example ExampleOf(Demonstration demonstration, IReadOnlyList<int> prompt)
    {
        var tokens = prompt.ToList();
        var trained = tokens.ConvertAll(_ => false);
        var calls = 0;
        foreach (var part in demonstration.Parts)
        {
            if (!part.Written && calls == 0)
                throw new InvalidDataException(
                    "a result follows no tool call. Correct it or, if the row searches with tags, use --protocol tags."
                );
            var results = part.Results.Count > 0 ? part.Results : part.Text.Split(BetweenCalls, calls);
            int[] ids = part.Written
                ? [.. text.Tokenizer.Encode(TurnOf(part)), replies.EndToken]
                : text.Tokenizer.Encode(replies.After(results));
            tokens.AddRange(ids);
            trained.AddRange(ids.Select(_ => part.IsTrained));
            calls = part.Written ? ToolCalls.Parse(part.Text, tool).Count + part.Calls.Count : 0;
        }
        return new Example([.. tokens], [.. trained]);
    }

    private MarkedText TurnOf(DemonstrationPart part)
    {
        var words = new MarkedText(part.Text, Trust.Tags);
        return part.Calls.Count == 0
            ? words
            : replies.TurnOf(words, [.. part.Calls.Select(call => (call.Name, JsonNode.Parse(call.Arguments)!))]);
    }

    private static string StartOf(string hits, int length) =>
        length >= hits.Length ? hits : hits[..(char.IsLowSurrogate(hits[length]) ? Math.Max(0, length - 1) : length)];

    /// <summary>A turn that reached its limit is ended for the model, and that token is not trained.</summary>
    private Segment ReplyTo(Segment turn, List<ToolCall> calls, Func<string, string> hitsOf)
    {
        var results = calls.ConvertAll(call =>
            call.Fault ?? string.Join(ToolCalls.BetweenQueries, call.Queries.Select(hitsOf))
        );
        var executed = calls.Count(call => call.Fault is null);
        var hasEnded = turn.Tokens is [.., var last] && text.Tokenizer.EndTokens.Contains(last);
        return new Segment
        {
            Kind = executed > 0 ? SegmentKind.Information : SegmentKind.Hint,
            Tokens = { hasEnded ? [] : new[] { replies.EndToken }, text.Tokenizer.Encode(replies.After(results)) },
            Text = string.Join(BetweenCalls, results),
            Calls = executed,
            Queries = calls.Sum(call => call.Queries.Count),
        };
    }
}
