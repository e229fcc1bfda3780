using System.Collections.Concurrent;
using System.Text.Json.Nodes;
using Strata.Actors.Wire;
using Strata.Model.Text;
using Strata.Model.Text.Jinja;
using Strata.Search.Protocol;
using Strata.Search.Questions;
using Strata.Search.Tools;

namespace Strata.Actors.Rollouts;

/// <summary>Makes segments of a turn's results, as the chat template lays out tool messages. Results stay text.</summary>
internal sealed class ToolMessages
{
    /// <summary>Stands between the results of a turn's calls, in a segment's text.</summary>
    public const string BetweenCalls = "\n===\n";

    /// <summary>A chat template renders at most a few million characters.</summary>
    private const int MostCharactersRendered = 1 << 21;

    private readonly ConcurrentDictionary<(bool HasEnded, int Count, string Words), int[]> notes = [];
    private readonly ConcurrentDictionary<string, (int[], int)> requests = [];
    private readonly EpisodeText text;
    private readonly Toolset tools;
    private readonly ToolReplies replies;

    /// <exception cref="InvalidDataException">The chat template cannot be used with tools.</exception>
    public ToolMessages(EpisodeText text, Toolset tools)
    {
        this.text = text;
        this.tools = tools;
        replies = new ToolReplies(text.Template, text.Tokenizer, [.. tools.All.Select(tool => tool.Name)]);
        if (!CanRead(replies.SampleCall))
            throw ToolReplies.Unfit(
                "writes calls in another form than JSON, alone or within <tool_call> tags, or Qwen's XML"
            );
    }

    /// <summary>With no text in any result. It is a hint, and no search, if none of the calls can be executed.</summary>
    public Segment Shortest(Segment turn, List<ToolCall> calls) =>
        ReplyTo(turn, calls, calls.ConvertAll(call => new string[Math.Max(1, call.Queries.Count)]), length: 0);

    /// <summary>Where the results do not fit, the longest are cut first, so that every call and query keeps some.</summary>
    public Segment Within(int tokens, Segment turn, List<ToolCall> calls, IReadOnlyList<ToolResult> results)
    {
        List<string[]> texts =
        [
            .. calls.Zip(results, string[] (call, result) =>
                call.Tool is SearchTool search ? [.. result.Hits.Select(search.TextOf)] : [result.Text]
            ),
        ];
        var all = texts.SelectMany(ofCall => ofCall).ToList();
        var longest = all.Max(one => one.Length);
        var length = longest;
        // Tokenizing takes hundreds of times a text's size in memory.
        var enough = Math.Min(MostCharactersRendered, (long)Tokenizer.MostCharactersAToken * tokens);
        while (all.Sum(one => (long)Math.Min(one.Length, length)) > enough)
            length /= 2;

        var reply = ReplyTo(turn, calls, texts, length);
        while (reply.Tokens.Count > tokens && length > 0)
        {
            length = (int)((long)length * tokens / reply.Tokens.Count);
            reply = ReplyTo(turn, calls, texts, length);
        }
        reply.Truncated = length < longest || results.Any(result => result.IsCut);
        return reply;
    }

    /// <summary>All of a text, if its message has at most that many tokens; otherwise as much as fits before a footer.</summary>
    public string Fitting(string whole, string footer, int tokens)
    {
        var length = (int)Math.Min(whole.Length, Math.Min(MostCharactersRendered, 8L * tokens));
        while (true)
        {
            var start = ToolResult.StartOf(whole, length);
            // A turn that reached its limit adds its end token.
            var count = 1 + Encode([length == whole.Length ? whole : start + footer]).Length;
            if (count <= tokens || length == 0)
                return start;
            length = (int)((long)length * tokens / count);
        }
    }

    /// <summary>The same words as each of a turn's results.</summary>
    public int[] Notes(Segment turn, int count, string words) =>
        notes.GetOrAdd((HasEnded(turn), count, words), _ =>
            [.. EndOf(turn), .. Encode([.. Enumerable.Repeat(words, count)])]
        );

    /// <inheritdoc cref="IConversation.AfterResults"/>
    public (int[] Tokens, int Replaced) Request(string words) => requests.GetOrAdd(words, LayOutRequest);

    public Segment TurnOf(DemonstrationPart part)
    {
        var words = new MarkedText(part.Text, Trust.Tags);
        var turn =
            part.Calls.Count == 0
                ? words
                : replies.TurnOf(words, [.. part.Calls.Select(call => (call.Name, JsonNode.Parse(call.Arguments)!))]);
        return new Segment { Text = turn.Value, Tokens = { text.Tokenizer.Encode(turn), replies.EndToken } };
    }

    public Segment ResultsOf(DemonstrationPart part, List<ToolCall> calls)
    {
        var results = part.Results.Count > 0 ? part.Results : part.Text.Split(BetweenCalls, calls.Count);
        return new Segment
        {
            Kind = part.IsHint ? SegmentKind.Hint : SegmentKind.Information,
            Tokens = { Encode([.. calls.Zip(results, MessageOf)]) },
            CallRecords = { results.Select(_ => new CallRecord()) },
        };
    }

    private static bool CanRead(string turn)
    {
        try
        {
            return CallSyntax.Take(turn).Calls is [var only]
                && only.Arguments.Contains(ToolReplies.SampleQuery, StringComparison.Ordinal);
        }
        catch (InvalidDataException)
        {
            return false;
        }
    }

    private (int[], int) LayOutRequest(string words)
    {
        try
        {
            var (without, with) = (Encode(["result"]), text.Tokenizer.Encode(replies.After(["result"], words)));
            var common = without.AsSpan().CommonPrefixLength(with);
            return (with[common..], without.Length - common);
        }
        catch (InvalidDataException)
        {
            // Mistral's templates let no user speak after a tool, so the words begin the model's own turn.
            return ([.. text.Shown(SegmentKind.Hint, $"{words}\n").Tokens], 0);
        }
    }

    /// <param name="texts">For each call its one text or, of a search, one for each query.</param>
    /// <param name="length">The most characters of each.</param>
    private Segment ReplyTo(Segment turn, List<ToolCall> calls, List<string[]> texts, int length)
    {
        string Shown(string[] ofCall) =>
            string.Join(SearchTool.BetweenQueries, ofCall.Select(one => ToolResult.StartOf(one ?? "", length)));
        List<string> results = [.. calls.Zip(texts, (call, ofCall) => call.Fault ?? Shown(ofCall))];
        var executed = calls.Count(call => call.Fault is null);
        return new Segment
        {
            Kind = executed > 0 ? SegmentKind.Information : SegmentKind.Hint,
            Tokens = { EndOf(turn), Encode([.. calls.Zip(results, MessageOf)]) },
            Text = string.Join(BetweenCalls, results),
            Calls = executed,
            Queries = calls.Sum(call => call.Queries.Count),
        };
    }

    private string MessageOf(ToolCall call, string result) =>
        tools.AnswersInRecord(call) ? ToolReplies.AsRecord(result) : result;

    private int[] Encode(IReadOnlyList<string> messages) => text.Tokenizer.Encode(replies.After(messages));

    private bool HasEnded(Segment turn) => turn.Tokens is [.., var last] && text.Tokenizer.EndTokens.Contains(last);

    /// <summary>A turn that reached its limit is ended for the model, and that token is not trained.</summary>
    private int[] EndOf(Segment turn) => HasEnded(turn) ? [] : [replies.EndToken];
}
