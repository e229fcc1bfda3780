using Strata.Actors.Wire;
using Strata.Search.Protocol;
using Strata.Search.Questions;

namespace Strata.Actors.Rollouts;

/// <param name="Tool">Empty for a call that could not be executed.</param>
/// <param name="Arguments">JSON.</param>
internal sealed record MadeCall(string Tool, string Arguments, bool Failed = false);

/// <summary>Reads a turn's calls and their results back from an episode's segments, under any protocol.</summary>
internal static class TurnCalls
{
    /// <summary>A search by tag in a local corpus has no record, and nor has any call of format 2.</summary>
    /// <param name="replies">The segments that answer the turn.</param>
    public static List<MadeCall> Of(Segment turn, List<Segment> replies, Tags tags)
    {
        var information = replies.Find(reply => reply.Kind == SegmentKind.Information);
        List<MadeCall> calls =
        [
            .. turn
                .CallRecords.Concat(information?.CallRecords ?? [])
                .Select(call => new MadeCall(call.Tool, call.Arguments, call.Failed)),
        ];
        if (calls.Count == 0 && information is { Calls: > 0 })
            calls.AddRange(CallSyntax.Take(turn.Text).Calls.Select(call => new MadeCall(call.Name, call.Arguments)));
        else if (calls.Count == 0 && information is not null && tags.Parse(turn.Text) is (ActionKind.Search, var query))
            calls.Add(new MadeCall(SearchTool.OfTags.Name, ToolCall.Searching(query).Arguments));
        return calls;
    }

    /// <returns>One text for each call, or all that an outside agent has observed as one.</returns>
    public static string[] ResultsIn(Segment reply, Tags tags) =>
        reply switch
        {
            { Kind: SegmentKind.Information, Calls: 0 } => [tags.HitsIn(reply.Text)],
            { Kind: SegmentKind.Information } => reply.Text.Split(
                ToolMessages.BetweenCalls,
                Math.Max(reply.Calls, reply.CallRecords.Count)
            ),
            _ => Episode.ObservedIn(reply) is [_, ..] observed ? [observed] : [],
        };
}
