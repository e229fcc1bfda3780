using Strata.Actors.Chats;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Search.Protocol;

namespace Strata.Actors.Agents;

/// <summary>A request, with the tokens that its turn is to follow.</summary>
/// <param name="Input">Those of them that the episode lacks.</param>
internal sealed record PlacedRequest(AgentRequest Request, RequestRecord Record, int[] Context, Segment Input);

/// <summary>
/// An outside agent's episode, so far. The agent sends its history as text, which would be tokenized otherwise than it
/// was sampled. So a request is matched to the latest turn in that history, and only what follows the turn is encoded.
/// </summary>
internal sealed class AgentTranscript(OutsideAgent agent, Episode episode)
{
    private readonly ChatLayout layout = new(agent.Text.Template, agent.Text.Tokenizer, episode.Question.Text);

    public Episode Episode { get; private set; } = episode;

    public IEnumerable<Segment> Turns => Episode.Segments.Where(segment => segment.Request is not null);

    /// <summary>The same for two requests only if either's reply would do for the other.</summary>
    public static ulong KeyOf(AgentRequest request, ulong[] hashes) =>
        Chat.HashOf(hashes[^1], [$"{request.MaxTokens}", $"{request.Choice}", .. request.Format.Stops]);

    /// <param name="hashes">Those of its chat.</param>
    /// <inheritdoc cref="TurnSource" path="/exception"/>
    public PlacedRequest Place(AgentRequest request, ulong[] hashes, int number)
    {
        var record = new RequestRecord
        {
            Number = number,
            Tools = hashes[0],
            History = hashes[^1],
            Key = KeyOf(request, hashes),
        };
        var (chat, most) = (request.Chat, agent.Settings.SequenceTokens);
        ContextFullException Full(string tokens) =>
            new(
                $"This model's maximum context length is {most} tokens, the run's episode.sequence-tokens. "
                    + $"However, your messages resulted in {tokens} tokens."
            );
        if (chat.Messages.Count == 0)
            throw Full("far more");
        var (context, input) = Continued(chat, hashes, record) ?? Afresh(chat, record);
        if (context.Length >= most)
            throw Full($"{context.Length}");
        if (context.Length == 0)
            throw new InvalidDataException("The messages are empty.");
        record.ContextTokens = context.Length;
        record.BeginsInThought = agent.Text.EndsInThought(context);
        return new PlacedRequest(request, record, context, input);
    }

    /// <returns>The episode's new segments.</returns>
    public Segment[] Add(PlacedRequest placed, Segment turn)
    {
        var (format, record) = (placed.Request.Format, placed.Record);
        var decoded = agent.Text.Tokenizer.Decode(turn.Tokens, format.ShowsControls);
        var reply = format.Read(decoded, record.BeginsInThought, salt: 0);
        record.Continuations.Add(Chat.HashOf(record.History, reply));
        if (!format.KeepsStop && format.FirstStop(decoded) is var (_, stop))
        {
            // An agent that stops at a closing tag often puts it back.
            record.Stop = stop;
            record.Continuations.Add(Chat.HashOf(record.History, reply with { Content = reply.Content + stop }));
        }
        if (record.Branch == BranchCause.None && Turns.Any(other => other.Request.Follows == record.Follows))
            record.Branch = record.Follows == 0 ? BranchCause.NewHistory : BranchCause.Parallel;
        turn.Request = record;
        turn.CallRecords.AddRange(CallsOf(reply, turn, format));
        return Append(placed.Input, turn, placed.Context);
    }

    /// <summary>Takes turns out. Where a later one was sampled after them, their tokens stay as its untrained context.</summary>
    public void Remove(Func<Segment, bool> isUnwanted)
    {
        var whole = Episode;
        Episode = whole with { Segments = [] };
        foreach (var (index, turn) in whole.Segments.Index())
        {
            if (turn.Request is null || isUnwanted(turn))
                continue;
            var context = EpisodeTree.SequenceOf(whole, index)[..^turn.Tokens.Count];
            var input = whole.Segments[index - 1];
            Append(input.Kind == SegmentKind.Notes ? InputOf(context) : input, turn.Clone(), context);
        }
    }

    private static int LastReplyIn(Chat chat) =>
        chat.Messages.ToList().FindLastIndex(message => message.Role == "assistant");

    private static string TextAfter(int reply, Chat chat) =>
        string.Join('\n', chat.Messages.Skip(reply + 1).Select(message => message.Content));

    private Segment[] Append(Segment input, Segment turn, int[] context)
    {
        Episode = Episode.With(input);
        turn.Rewrite = EpisodeTree.RewriteFor(Episode, context);
        if (turn.Rewrite is null)
            turn.Request.Branch = BranchCause.None;
        Episode = Episode.With(turn);
        return [input, turn];
    }

    /// <returns>Null if it continues no turn. The record then says why.</returns>
    private (int[] Context, Segment Input)? Continued(Chat chat, ulong[] hashes, RequestRecord record)
    {
        var last = LastReplyIn(chat);
        if (last < 0)
            return null;
        var index = Episode.Segments.FindLastIndex(turn =>
            turn.Request?.Continuations.Contains(hashes[last + 1]) == true
        );
        if (index < 0)
        {
            record.Branch =
                Turns.Any(turn => turn.Request.History == hashes[last]) ? BranchCause.ReplyChanged
                : Turns.Any(turn => turn.Request.Tools == hashes[0]) ? BranchCause.HistoryChanged
                : BranchCause.ToolsChanged;
            return null;
        }

        var kept = EpisodeTree.SequenceOf(Episode, index);
        if ((!agent.KeepsThoughts && !layout.BeginsWith(chat, kept)) || layout.After(chat, last) is not { } added)
        {
            record.Branch = BranchCause.Template;
            return null;
        }
        record.Follows = hashes[last + 1];
        // A turn that met a stop string or its limit is ended for the model, and that token is not trained.
        added = agent.Text.Tokenizer.EndTokens.Contains(kept[^1]) ? added[1..] : added;
        var input = new Segment
        {
            Kind = SegmentKind.Messages,
            Tokens = { added },
            Text = TextAfter(last, chat),
        };
        return ([.. kept, .. added], input);
    }

    private (int[] Context, Segment Input) Afresh(Chat chat, RequestRecord record)
    {
        if (LastReplyIn(chat) is >= 0 and var last)
            record.Observed = TextAfter(last, chat);
        var context = layout.Encode(chat);
        return (context, InputOf(context));
    }

    private Segment InputOf(int[] context)
    {
        var added = context[(EpisodeTree.RewriteFor(Episode, context)?.Kept ?? context.Length)..];
        return new Segment
        {
            Kind = SegmentKind.Notes,
            Tokens = { added },
            Text = agent.Text.Tokenizer.Decode(added),
        };
    }

    /// <summary>An agent that offers no tools may search by the tag.</summary>
    private IEnumerable<CallRecord> CallsOf(ApiMessage reply, Segment turn, ReplyFormat format)
    {
        var calls = reply.Calls.Select(call => (call.Function.Name, call.Function.Arguments)).ToList();
        var known = format.Tools.Select(tool => tool.Name).ToList();
        if (known.Count == 0 && agent.Text.Tags.Parse(turn.Text) is (ActionKind.Search, var query))
        {
            known.Add(SearchTool.OfTags.Name);
            calls.Add((SearchTool.OfTags.Name, ToolCall.Searching(query).Arguments));
        }
        return calls.Select(call => new CallRecord
        {
            Tool = known.Contains(call.Name) ? call.Name : "",
            Arguments = call.Arguments,
            Counted =
                known.Contains(call.Name) && (agent.CountedTools.Count == 0 || agent.CountedTools.Contains(call.Name)),
        });
    }
}
